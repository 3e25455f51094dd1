"""The work of the segment command: many images, into one folder."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import napari_wrfcm
from napari_wrfcm._arrays import class_sizes
from napari_wrfcm._types import Progress
from napari_wrfcm.cli.common import Done
from napari_wrfcm.cli.companions import Companions
from napari_wrfcm.cli.inputs import Input
from napari_wrfcm.cli.results import Entry, ResultFolder
from napari_wrfcm.image import Image, remarks_of
from napari_wrfcm.io.formats import Hints
from napari_wrfcm.io.images import is_volume, read_image, with_channels, write_image
from napari_wrfcm.io.settings import Settings
from napari_wrfcm.io.tables import class_rows, write_csv
from napari_wrfcm.segmentation.result import Segmentation

TABLE = "class_volumes.csv"


@dataclass
class Batch:
    inputs: dict[Path, Input]
    folder: ResultFolder
    settings: Settings
    masks: Companions
    seeds: Companions
    hints: Hints
    extras: Collection[str]  # the outputs besides the labels and the residual
    scheduler: str | None

    def prepare(self) -> None:
        self.masks.check()
        self.seeds.check()
        self.folder.prepare(TABLE)

    def run(self, path: Path, progress: Progress) -> Done:
        one = self.inputs[path]
        progress("Reading", 0)
        image = with_channels(read_image(path, self.hints), self.settings.channel_axis)
        mask_path, seeds_path = self.masks.path_for(one), self.seeds.path_for(one)
        sources = one.parts or path, mask_path, seeds_path
        entry = Entry(
            self.folder, one.stem, self.settings, sources, self._endings(image), self.hints
        )
        if entry.is_done:
            return entry.done_before
        entry.check()

        mask, seeds = self.masks.on(image, mask_path), self.seeds.on(image, seeds_path)
        notes = remarks_of(image, mask, seeds)
        arguments = self.settings.arguments(image, mask and mask.data)
        arguments |= {"seeds": seeds and seeds.data, "progress": progress}
        result: Any
        if image.is_lazy:
            entry.outputs["segmentation"].parent.mkdir(parents=True, exist_ok=True)
            result = napari_wrfcm.segment_chunked(
                image,
                entry.outputs["segmentation"],
                scheduler=self.scheduler,
                overwrite=self.folder.overwrite or entry.is_resumed,
                **arguments,
            )
            sizes = result.class_sizes
            entry.claim()
        else:
            result = napari_wrfcm.segment(image.data, **arguments)
            sizes = class_sizes(result.labels, len(result.prototypes))
            progress("Writing", 0)
            entry.claim()
            for role in entry.outputs.keys() - {"overview"}:
                write_image(entry.outputs[role], _output(role, image, result))
        if "overview" in self.extras:
            from napari_wrfcm.io.figures import save_overview  # matplotlib is slow to import.

            save_overview(entry.outputs["overview"], image.data, result, image.axis("c"))
        size, unit, power = image.pixel_size
        if any(image.space.units) and not unit:
            notes.append("Not every axis has a size, so the classes are measured in pixels.")
        measure = (size, f"{unit}^{power}") if unit else (1, "pixels")
        entry.finish(result, classes=class_rows(result.prototypes, sizes, *measure), notes=notes)
        outcome = f"{len(sizes)} classes, in {next(iter(entry.outputs.values()))}"
        return Done(outcome, notes, result.warnings)

    def write_table(self) -> None:
        """List the classes of every finished result in the folder."""
        rows = [
            {
                "file": record["source"],
                "result": (path.parent / record["outputs"][0]).as_posix(),
                **row,
            }
            for path, record in self.folder.records(TABLE).items()
            for row in record.get("classes", ())
        ]
        if rows:
            write_csv(self.folder.path / TABLE, rows)

    def _endings(self, image: Image) -> dict[str, str]:
        maps = [role for role in self.extras if role != "overview"]
        if image.is_lazy and maps:
            raise ValueError(f"A Zarr store gets only labels and a residual. Drop --{maps[0]}.")
        ending = ".nii.gz" if is_volume(image) else ".tif"
        endings = {role: f"_{role}{ending}" for role in ("labels", "residual", *maps)}
        endings = {"segmentation": "_segmentation.zarr"} if image.is_lazy else endings
        return endings | ({"overview": "_overview.png"} if "overview" in self.extras else {})


def _output(role: str, image: Image, result: Segmentation) -> Image:
    if role == "labels":
        return image.with_labels(result.labels)
    if role == "memberships":
        return image.with_data(result.memberships, "c" + image.axes.replace("c", ""))
    if role == "corrected":
        gain = result.bias_field
        return image.with_data(image.data if gain is None else image.data / gain)
    return image.with_data(getattr(result, role))
