"""A folder of results, in which a run can stop anywhere and be resumed."""

import contextlib
import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_wrfcm._files import check_outputs, read_json, write_json
from napari_wrfcm.batch.running import Done
from napari_wrfcm.io.formats import Hints, is_zarr
from napari_wrfcm.io.settings import RECORD, Settings, result_facts
from napari_wrfcm.segmentation.class_model import ClassModel, are_same, from_json
from napari_wrfcm.segmentation.result import Segmentation

RECORD_ENDING = "_record.json"
CLASS_TABLE, OBJECT_TABLE, MODEL = "class_volumes.csv", "all_objects.csv", "classes.json"

Record = dict[str, Any]
Source = Path | Sequence[Path] | None  # A file, or the files of one image


@dataclass(frozen=True)
class ResultFolder:
    path: Path
    inputs: Sequence[Path | None]  # of the whole run. They are never replaced or removed.
    resume: bool
    overwrite: bool

    def prepare(self, table: str) -> None:
        if (self.path / table).exists() and not (self.resume or self.overwrite):
            raise ValueError(
                f"{self.path} holds results already. Add --resume to keep them and add the "
                "rest, or --overwrite to replace them."
            )
        self.path.mkdir(parents=True, exist_ok=True)

    def records(self, table: str) -> dict[Path, Record]:
        """Return the records by their paths from here. A subfolder with a table is another run."""
        found: dict[Path, Record] = {}
        for top, folders, _ in os.walk(self.path):
            below = (Path(top, name) for name in sorted(folders))
            folders[:] = [one.name for one in below if not (is_zarr(one) or (one / table).exists())]
            found |= records_in(Path(top))
        return {path.relative_to(self.path): record for path, record in found.items()}


class Entry:
    """One input's results. Its record claims their names first, and is finished last."""

    def __init__(
        self,
        folder: ResultFolder,
        stem: str,
        settings: Settings,
        sources: Sequence[Source],
        endings: Mapping[str, str],
        hints: Hints,
        record_ending: str = RECORD_ENDING,
        measuring: Mapping[str, Any] | None = None,
    ) -> None:
        """``sources`` are the image and all other files that the result depends on."""
        self._folder, self._path = folder, folder.path / f"{stem}{record_ending}"
        self.outputs = {role: folder.path / f"{stem}{end}" for role, end in endings.items()}
        self._sources = [one for one in sources if isinstance(one, Path)]
        series = [] if hints.series is None else [f"series {hints.series}"]
        self._job = settings.record(
            source=sources[0].name if isinstance(sources[0], Path) else Path(stem).name,
            inputs=[*map(_fingerprint, sources), *series],
            outputs=[output.name for output in self.outputs.values()],
            **({"measuring": measuring} if measuring else {}),
        )
        self.earlier = read_record(self._path)
        is_alike = _work(self.earlier) == _work(self._job)
        self.is_resumed = folder.resume and is_alike and was_given(self.earlier, settings.model)

    @property
    def is_done(self) -> bool:
        is_whole = all(output.exists() for output in self.outputs.values())
        return self.is_resumed and "classes" in self.earlier and is_whole

    @property
    def done_before(self) -> Done:
        return Done("done before", self.earlier.get("notes", []), self.earlier.get("warnings", []))

    def check(self) -> None:
        """Refuse, before any work is done, to replace what is not this job's own."""
        folder = self._folder
        if folder.resume and self.earlier and not self.is_resumed and not folder.overwrite:
            raise ValueError("Its result came from other data or settings. Add --overwrite.")
        claimed = [*self.earlier["outputs"], self._path.name] if self.is_resumed else []
        unclaimed = [one for one in (*self.outputs.values(), self._path) if one.name not in claimed]
        check_outputs(unclaimed, [*folder.inputs, *self._sources], overwrite=folder.overwrite)

    def claim(self) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        write_json(self._path, self._job)

    def finish(self, result: Segmentation, **facts: Any) -> None:
        others = set(self.earlier.get("outputs", ())) - set(self._job["outputs"])
        if self.is_resumed:
            self._job["outputs"] += sorted(others)
        else:
            self._remove(others)
        write_json(self._path, self._job | result_facts(result) | facts)

    def _remove(self, names: set[str]) -> None:
        """Remove an overwritten run's other outputs, which would pass for the new run's."""
        inputs = {path.resolve() for path in (*self._folder.inputs, *self._sources) if path}
        for path in self._path.parent.iterdir():
            if path.name in names and path.is_file() and path.resolve() not in inputs:
                path.unlink()


def was_given(record: Record, model: ClassModel | None) -> bool:
    """Tell whether a run had these classes, by whatever names. Damaged ones are like no others."""
    content = record.get("settings", {}).get("model")
    if isinstance(content, dict):
        with contextlib.suppress(ValueError):
            return are_same(from_json(content), model)
    return content is None and model is None


def _work(record: Record) -> object:
    """Return what decides a result, besides the classes."""
    settings = record.get("settings", {}) | {"model": None}
    return record.get("inputs"), settings, record.get("measuring")


def read_record(path: Path) -> Record:
    with contextlib.suppress(ValueError, OSError):
        if (record := read_json(path)).get("format") == RECORD and "outputs" in record:
            return record
    return {}


def records_in(folder: Path) -> dict[Path, Record]:
    paths = sorted(folder.glob(f"*{RECORD_ENDING}"))
    return {path: record for path in paths if (record := read_record(path))}


def _fingerprint(source: Source) -> str | None:
    if source is None:
        return None
    if not isinstance(source, Path):
        return hashlib.sha256(str(list(map(_fingerprint, source))).encode()).hexdigest()
    if is_zarr(source):
        return str(source.resolve())
    if source.is_dir():
        return _fingerprint(sorted(filter(Path.is_file, source.iterdir())))
    with source.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
