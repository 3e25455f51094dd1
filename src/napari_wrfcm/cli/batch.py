"""Segmenting many files into one folder, so that a run can stop anywhere and be resumed."""

import collections
import contextlib
import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import napari_wrfcm
from napari_wrfcm._arrays import class_sizes
from napari_wrfcm._types import Progress
from napari_wrfcm.cli.common import check_outputs
from napari_wrfcm.io.formats import PICTURE_ENDINGS, VOLUME_ENDINGS, is_zarr, split_name
from napari_wrfcm.io.inputs import ImageFile, read_labels
from napari_wrfcm.io.settings import RECORD, Settings, read_json, write_json
from napari_wrfcm.io.tables import class_rows, write_csv

TABLE = "class_volumes.csv"
RECORD_ENDING = "_record.json"


def find_inputs(paths: Sequence[Path], ignored: Sequence[Path | None]) -> list[Path]:
    """Replace each folder by the images in it, leaving out results and a pair's second half."""
    files = []
    for path in paths:
        if not path.is_dir() or is_zarr(path):
            files.append(path)
            continue
        results = {name for record in _records(path) for name in record["outputs"]}
        skipped = {other.resolve() for other in ignored if other}
        entries = sorted(entry for entry in path.iterdir() if not entry.name.startswith("."))
        headers = {stem for stem, ending in map(split_name, entries) if ending == "hdr"}
        for entry in entries:
            stem, ending = split_name(entry)
            is_image = is_zarr(entry) or ending in (*VOLUME_ENDINGS, *PICTURE_ENDINGS)
            is_spare = entry.name in results or entry.resolve() in skipped
            if is_image and not is_spare and not (ending == "img" and stem in headers):
                files.append(entry)
    if not files:
        raise ValueError(f"There are no images in {', '.join(map(str, paths))}.")
    return list({path.resolve(): path for path in files}.values())


@dataclass
class Batch:
    files: list[Path]
    folder: Path
    settings: Settings
    mask: Path | None
    seeds: Path | None
    raw_shape: Sequence[int] | None
    memberships: bool
    overview: bool
    scheduler: str | None
    resume: bool
    overwrite: bool

    def prepare(self) -> None:
        if (self.folder / TABLE).exists() and not (self.resume or self.overwrite):
            raise ValueError(
                f"{self.folder} holds results already. Add --resume to keep them and add the "
                "rest, or --overwrite to replace them."
            )
        self._mask, self._seeds = (read_labels(p, self.raw_shape) for p in (self.mask, self.seeds))
        self.folder.mkdir(parents=True, exist_ok=True)

    def run(self, path: Path, progress: Progress) -> tuple[str, list[str]]:
        """Segment one file, and return what to tell the user and the result's warnings.

        Its record claims the outputs' names first, and is finished last.
        """
        stem = self._stems[path]
        record_path = self.folder / f"{stem}{RECORD_ENDING}"
        progress("Reading", 0)
        file = ImageFile.read(path, self.raw_shape)
        outputs = {
            role: self.folder / f"{stem}_{role}{end}" for role, end in self._roles(file).items()
        }
        job = self.settings.record(
            source=path.name,
            inputs=[_fingerprint(one) for one in (path, self.mask, self.seeds)],
            outputs=[output.name for output in outputs.values()],
        )
        earlier = _read_record(record_path)
        is_same = self.resume and all(
            earlier.get(key) == job[key] for key in ("settings", "inputs")
        )
        is_done = is_same and "classes" in earlier
        if is_done and all(output.exists() for output in outputs.values()):
            return "done before", earlier.get("warnings", [])
        if self.resume and earlier and not is_same and not self.overwrite:
            raise ValueError("Its result came from other data or settings. Add --overwrite.")
        claimed = [*earlier["outputs"], record_path.name] if is_same else []
        inputs = [*self.files, self.mask, self.seeds]
        unclaimed = [one for one in (*outputs.values(), record_path) if one.name not in claimed]
        check_outputs(unclaimed, inputs, overwrite=self.overwrite)

        arguments = file.arguments(self.settings, self._mask) | {"seeds": self._seeds}
        result: Any
        if file.is_lazy:
            result = napari_wrfcm.segment_chunked(
                file.data,
                outputs["segmentation"],
                scheduler=self.scheduler,
                overwrite=self.overwrite or is_same,
                progress=progress,
                **arguments,
            )
            sizes = result.class_sizes
            write_json(record_path, job)
        else:
            result = napari_wrfcm.segment(file.data, progress=progress, **arguments)
            sizes = class_sizes(result.labels, len(result.prototypes))
            progress("Writing", 0)
            write_json(record_path, job)
            channel_axes = {"labels": None, "residual": arguments["channel_axis"], "memberships": 0}
            for role in channel_axes.keys() & outputs.keys():
                file.write_like(outputs[role], getattr(result, role), channel_axes[role])
        if self.overview:
            from napari_wrfcm.io.figures import save_overview  # matplotlib is slow to import.

            save_overview(outputs["overview"], file.data, result, arguments["channel_axis"])
        others = set(earlier.get("outputs", ())) - set(job["outputs"])
        if is_same:
            job["outputs"] += sorted(others)
        else:
            self._remove(others)
        facts = {
            name: getattr(result, name)
            for name in ("parameters", "n_iter", "converged", "warnings")
        }
        facts["prototypes"] = result.prototypes.tolist()
        facts["classes"] = class_rows(result.prototypes, sizes, *_pixel_size(file, arguments))
        write_json(record_path, job | facts)
        outcome = f"{len(sizes)} classes, in {next(iter(outputs.values()))}"
        return outcome, result.warnings

    def write_table(self) -> None:
        """List the classes of every finished result in the folder."""
        records = _records(self.folder)
        rows = [
            {"file": record["source"], "result": record["outputs"][0], **row}
            for record in records
            for row in record.get("classes", ())
        ]
        if rows:
            write_csv(self.folder / TABLE, rows)

    def _remove(self, names: set[str]) -> None:
        """Remove an overwritten run's other outputs, which would pass for the new run's."""
        inputs = {path.resolve() for path in (*self.files, self.mask, self.seeds) if path}
        for path in self.folder.iterdir():
            if path.name in names and path.is_file() and path.resolve() not in inputs:
                path.unlink()

    def _roles(self, file: ImageFile) -> dict[str, str]:
        roles = ["labels", "residual", *["memberships"] * self.memberships]
        if file.is_lazy and self.memberships:
            raise ValueError("Memberships are not written for Zarr stores. Drop --memberships.")
        endings = {"segmentation": ".zarr"} if file.is_lazy else dict.fromkeys(roles, file.ending)
        return endings | ({"overview": ".png"} if self.overview else {})

    @cached_property
    def _stems(self) -> dict[Path, str]:
        """Name results after their file, and after its ending and folder where that would clash."""
        names = {path: list(_names(path, number)) for number, path in enumerate(self.files, 1)}
        uses = collections.Counter(name.lower() for own in names.values() for name in set(own))
        return {
            path: next((name for name in own if uses[name.lower()] == 1), own[-1])
            for path, own in names.items()
        }


def _names(path: Path, number: int) -> Iterator[str]:
    yield split_name(path)[0] or path.name
    yield (whole := path.name.replace(".", "_"))
    yield f"{path.resolve().parent.name}_{whole}"
    yield f"{whole}_{number}"


def _pixel_size(file: ImageFile, arguments: dict[str, Any]) -> tuple[float, str]:
    spacing, unit = arguments["spacing"], file.picture.unit
    return (math.prod(spacing), f"{unit}^{len(spacing)}") if spacing and unit else (1, "pixels")


def _fingerprint(path: Path | None) -> str | None:
    if path is None:
        return None
    if path.is_dir():
        return str(path.resolve())
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read_record(path: Path) -> dict[str, Any]:
    with contextlib.suppress(ValueError, OSError):
        if (record := read_json(path)).get("format") == RECORD and "outputs" in record:
            return record
    return {}


def _records(folder: Path) -> list[dict[str, Any]]:
    return list(filter(None, map(_read_record, sorted(folder.glob(f"*{RECORD_ENDING}")))))
