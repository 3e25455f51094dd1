"""The work of the segment command: many images, into one folder."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import napari_wrfcm
from napari_wrfcm._arrays import class_sizes
from napari_wrfcm._types import Progress
from napari_wrfcm.cli.results import Entry, ResultFolder, records_in, unique_stems
from napari_wrfcm.io.formats import PICTURE_ENDINGS, VOLUME_ENDINGS, is_zarr, split_name
from napari_wrfcm.io.inputs import ImageFile, read_labels
from napari_wrfcm.io.settings import Settings
from napari_wrfcm.io.tables import class_rows, write_csv

TABLE = "class_volumes.csv"


def find_inputs(paths: Sequence[Path], ignored: Sequence[Path | None]) -> list[Path]:
    """Replace each folder by the images in it, leaving out results and a pair's second half."""
    files = []
    for path in paths:
        if not path.is_dir() or is_zarr(path):
            files.append(path)
            continue
        results = {name for record in records_in(path) for name in record["outputs"]}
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
    folder: ResultFolder
    settings: Settings
    mask: Path | None
    seeds: Path | None
    raw_shape: Sequence[int] | None
    memberships: bool
    overview: bool
    scheduler: str | None

    def prepare(self) -> None:
        self._mask, self._seeds = (read_labels(p, self.raw_shape) for p in (self.mask, self.seeds))
        self._stems = unique_stems(self.files)
        self.folder.prepare(TABLE)

    def run(self, path: Path, progress: Progress) -> tuple[str, list[str]]:
        """Segment one file, and return what to tell the user and the result's warnings."""
        progress("Reading", 0)
        file = ImageFile.read(path, self.raw_shape)
        endings = {role: f"_{role}{end}" for role, end in self._roles(file).items()}
        sources = path, self.mask, self.seeds
        entry = Entry(self.folder, self._stems[path], self.settings, sources, endings)
        if entry.is_done:
            return "done before", entry.earlier.get("warnings", [])
        entry.check()

        outputs = entry.outputs
        arguments = file.arguments(self.settings, self._mask) | {"seeds": self._seeds}
        result: Any
        if file.is_lazy:
            result = napari_wrfcm.segment_chunked(
                file.data,
                outputs["segmentation"],
                scheduler=self.scheduler,
                overwrite=self.folder.overwrite or entry.is_resumed,
                progress=progress,
                **arguments,
            )
            sizes = result.class_sizes
            entry.claim()
        else:
            result = napari_wrfcm.segment(file.data, progress=progress, **arguments)
            sizes = class_sizes(result.labels, len(result.prototypes))
            progress("Writing", 0)
            entry.claim()
            channel_axes = {"labels": None, "residual": arguments["channel_axis"], "memberships": 0}
            for role in channel_axes.keys() & outputs.keys():
                file.write_like(outputs[role], getattr(result, role), channel_axes[role])
        if self.overview:
            from napari_wrfcm.io.figures import save_overview  # matplotlib is slow to import.

            save_overview(outputs["overview"], file.data, result, arguments["channel_axis"])
        classes = class_rows(result.prototypes, sizes, *_pixel_size(file, arguments))
        entry.finish(result, classes=classes)
        return f"{len(sizes)} classes, in {next(iter(outputs.values()))}", result.warnings

    def write_table(self) -> None:
        """List the classes of every finished result in the folder."""
        rows = [
            {"file": record["source"], "result": record["outputs"][0], **row}
            for record in records_in(self.folder.path)
            for row in record.get("classes", ())
        ]
        if rows:
            write_csv(self.folder.path / TABLE, rows)

    def _roles(self, file: ImageFile) -> dict[str, str]:
        roles = ["labels", "residual", *["memberships"] * self.memberships]
        if file.is_lazy and self.memberships:
            raise ValueError("Memberships are not written for Zarr stores. Drop --memberships.")
        endings = {"segmentation": ".zarr"} if file.is_lazy else dict.fromkeys(roles, file.ending)
        return endings | ({"overview": ".png"} if self.overview else {})


def _pixel_size(file: ImageFile, arguments: dict[str, Any]) -> tuple[float, str]:
    spacing, unit = arguments["spacing"], file.picture.unit
    return (math.prod(spacing), f"{unit}^{len(spacing)}") if spacing and unit else (1, "pixels")
