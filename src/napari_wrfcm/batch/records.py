"""The records in a folder of results, and what they say of the runs that made them."""

import contextlib
import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from napari_wrfcm._files import RECORD, read_json
from napari_wrfcm.io.formats import is_zarr
from napari_wrfcm.io.formats.parts import parts_of
from napari_wrfcm.segmentation.class_model import ClassModel, are_same, from_json

RECORD_ENDING = "_record.json"
CLASS_TABLE, OBJECT_TABLE, MODEL = "class_volumes.csv", "all_objects.csv", "classes.json"

Record = dict[str, Any]
Source = Path | Sequence[Path] | None  # An image, or the files of one


def read_record(path: Path) -> Record:
    with contextlib.suppress(ValueError, OSError):
        if (record := read_json(path)).get("format") == RECORD and "outputs" in record:
            return record
    return {}


def records_in(folder: Path) -> list[Path]:
    return sorted(folder.glob(f"*{RECORD_ENDING}"))


def claimed_by(record: Record) -> list[str]:
    """Return the names of its files, and of any that an overwritten run has still left."""
    return [*record.get("outputs", ()), *record.get("replaces", ())]


def was_given(record: Record, model: ClassModel | None) -> bool:
    """Tell whether a run had these classes, by whatever names. Damaged ones are like no others."""
    content = record.get("settings", {}).get("model")
    if isinstance(content, dict):
        with contextlib.suppress(ValueError):
            return are_same(from_json(content), model)
    return content is None and model is None


def choices_in(record: Record) -> dict[str, str]:
    """Return all that was chosen for a run, as text. Given classes are known by a short code."""
    settings = dict(record.get("settings", {}))
    model, options = settings.pop("model", None), settings.pop("options", {})
    if isinstance(model, dict):
        with contextlib.suppress(ValueError):
            model = from_json(model).prototypes.tolist()
    code = model and hashlib.sha256(json.dumps(model).encode()).hexdigest()[:6]
    has_mask = any(record.get("inputs", ())[1:2])
    choices = settings | options | record.get("measuring", {}) | {"classes": code, "mask": has_mask}
    return {
        name: str(value) for name, value in (choices | {"made by": record.get("software")}).items()
    }


def differences(choices: Mapping[str, Mapping[str, str]]) -> dict[str, str]:
    """Say of each result how it was made, in so far as they were not all made alike."""
    names = dict.fromkeys(name for one in choices.values() for name in one)
    varied = [name for name in names if len({one.get(name) for one in choices.values()}) > 1]
    return {
        stem: "; ".join(f"{name}: {one.get(name)}" for name in varied)
        for stem, one in choices.items()
        if varied
    }


def fingerprint(source: Source) -> str | None:
    """Hash every file that an image is read from."""
    if source is None:
        return None
    files = parts_of(source) if isinstance(source, Path) else source
    if list(files) == [source]:
        return _digest(files[0])
    digests = list(map(_digest, files))
    if isinstance(source, Path) and is_zarr(source):  # A chunk's name gives its place.
        digests += (file.relative_to(source).as_posix() for file in files)
    return hashlib.sha256(str(digests).encode()).hexdigest()


def first_fingerprint(source: Source) -> str | None:
    """Return what earlier releases kept: a store's path, or the hash of the one named file."""
    if not isinstance(source, Path) or (source.is_dir() and not is_zarr(source)):
        return fingerprint(source)
    return str(source.resolve()) if is_zarr(source) else _digest(source)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
