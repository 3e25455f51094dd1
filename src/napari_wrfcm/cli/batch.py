"""The work of the segment command: many images, into one folder."""

import threading
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import napari_wrfcm
from napari_wrfcm._types import Progress
from napari_wrfcm.analysis.measures import figures_over_time, sliceable
from napari_wrfcm.cli.common import USER_ERRORS, Done, check_outputs, tell
from napari_wrfcm.cli.companions import Companions
from napari_wrfcm.cli.inputs import Input
from napari_wrfcm.cli.results import Entry, ResultFolder, was_given
from napari_wrfcm.image import Image, remarks_of
from napari_wrfcm.io.formats import Hints
from napari_wrfcm.io.images import is_volume, read_image, with_channels, write_image
from napari_wrfcm.io.settings import Settings
from napari_wrfcm.io.tables import Row, class_rows, write_csv
from napari_wrfcm.segmentation.class_model import load_model, names_by_label
from napari_wrfcm.segmentation.pooling import Pool
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.result import Segmentation
from napari_wrfcm.segmentation.scene import channels_first

TABLE, MODEL = "class_volumes.csv", "classes.json"
SMALL_FILE = 2**22  # bytes

_one_at_a_time = threading.Lock()  # Readers and matplotlib change settings of the whole process.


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

    def is_small(self, path: Path) -> bool:
        files = self.inputs[path].parts or [path]
        return all(map(Path.is_file, files)) and sum(f.stat().st_size for f in files) <= SMALL_FILE

    def fitted_together(self, progress: Progress) -> Self:
        """Return the batch with one model for all its inputs. A resumed one keeps its model."""
        path = self.folder.path / MODEL
        if path.exists() and self.folder.resume and not self.folder.overwrite:
            model = load_model(path)
            if self.settings.n_classes not in ("auto", count := len(model.classes)):
                raise ValueError(
                    f"{path} has {count} classes. Ask for as many, or add --overwrite."
                )
        else:
            check_outputs([path], self.folder.inputs, overwrite=self.folder.overwrite)
            pool = Pool(len(self.inputs))
            for done, one in enumerate(self.inputs.values()):
                progress("Sampling", done / len(self.inputs))
                try:
                    image = self._read(one)
                    pool.add(Request.of(image.data, **self._arguments(one, image)[0]))
                except USER_ERRORS as error:
                    tell([f"{one.path.name} has no part in the classes. {error}"])
            if self.seeds.given and not pool.has_seeds:
                raise ValueError(f"No image has seeds in {self.seeds.given}. Check their names.")
            model = pool.fit(progress)
            model.save(path)
        return replace(self, settings=replace(self.settings, model=model))

    def run(self, path: Path, progress: Progress) -> Done:
        one = self.inputs[path]
        progress("Reading", 0)
        image = self._read(one)
        sources = one.parts or path, self.masks.path_for(one), self.seeds.path_for(one)
        entry = Entry(
            self.folder, one.stem, self.settings, sources, self._endings(image), self.hints
        )
        if entry.is_done:
            return entry.done_before
        entry.check()

        arguments, notes = self._arguments(one, image)
        result: Any
        if image.is_lazy:
            entry.outputs["segmentation"].parent.mkdir(parents=True, exist_ok=True)
            result = napari_wrfcm.segment_chunked(
                image,
                entry.outputs["segmentation"],
                scheduler=self.scheduler,
                overwrite=self.folder.overwrite or entry.is_resumed,
                progress=progress,
                **arguments,
            )
            entry.claim()
        else:
            result = napari_wrfcm.segment(image.data, progress=progress, **arguments)
            progress("Writing", 0)
            entry.claim()
            for role in entry.outputs.keys() - {"overview"}:
                write_image(entry.outputs[role], _output(role, image, result))
        if "overview" in self.extras:
            from napari_wrfcm.io.figures import save_overview  # matplotlib is slow to import.

            with _one_at_a_time:
                save_overview(entry.outputs["overview"], image.data, result, image.axis("c"))
        if any(image.space.units) and not image.space.unit:
            notes.append("Not every axis has a size, so the classes are measured in pixels.")
        entry.finish(result, classes=_class_table(image, result), notes=notes)
        outcome = f"{len(result.prototypes)} classes, in {next(iter(entry.outputs.values()))}"
        return Done(outcome, notes, result.warnings)

    def write_table(self) -> None:
        """List the classes of every finished result in the folder."""
        rows, model, others = [], self.settings.model, []
        for path, record in self.folder.records(TABLE).items():
            about = {
                "file": record["source"],
                "result": (path.parent / record["outputs"][0]).as_posix(),
            }
            is_alike, warnings = was_given(record, model), record.get("warnings")
            others += [record["source"]] * (not is_alike)
            rows += [
                about
                | row
                | ({"name": model.names[row["label"] - 1]} if model and is_alike else {})
                | ({"warnings": " ".join(warnings)} if warnings else {})
                for row in record.get("classes", ())
            ]
        if rows:
            write_csv(self.folder.path / TABLE, rows)
        if others:
            some = ", ".join(others[:3]) + ", and more" * (len(others) > 3)
            tell([f"In {TABLE}, the labels of {some} stand for other classes than this run's."])

    def _read(self, one: Input) -> Image:
        with _one_at_a_time:
            return with_channels(read_image(one.path, self.hints), self.settings.channel_axis)

    def _arguments(self, one: Input, image: Image) -> tuple[dict[str, Any], list[str]]:
        """Return those of ``segment``, and what was assumed of the inputs."""
        with _one_at_a_time:
            mask, seeds = (c.on(image, c.path_for(one)) for c in (self.masks, self.seeds))
        arguments = self.settings.arguments(image, mask and mask.data)
        return arguments | {"seeds": seeds and seeds.data}, remarks_of(image, mask, seeds)

    def _endings(self, image: Image) -> dict[str, str]:
        maps = [role for role in self.extras if role != "overview"]
        if image.is_lazy and maps:
            raise ValueError(f"A Zarr store gets only labels and a residual. Drop --{maps[0]}.")
        ending = ".nii.gz" if is_volume(image) else ".tif"
        endings = {role: f"_{role}{ending}" for role in ("labels", "residual", *maps)}
        endings = {"segmentation": "_segmentation.zarr"} if image.is_lazy else endings
        return endings | ({"overview": "_overview.png"} if "overview" in self.extras else {})


def _class_table(image: Image, result: Any) -> list[Row]:
    """Measure as ``measure`` does. A store's image is not read again for its means."""
    size, unit, power = image.pixel_size
    pixel = (size, f"{unit}^{power}") if unit else (1, "pixels")
    labels, names = sliceable(result.labels, "labels"), names_by_label(result.model)
    channels = None if image.is_lazy else channels_first(image.data, image.axis("c"))
    time_axis = image.with_labels(labels).axis("t")
    frames = figures_over_time(labels, channels, time_axis, range(1, len(result.prototypes) + 1))
    return [
        row
        | ({"name": names.get(row["label"], "")} if names else {})
        | ({} if time_axis is None else {"time": time})
        for time, figures in enumerate(frames)
        for row in class_rows(result.prototypes, figures, *pixel)
    ]


def _output(role: str, image: Image, result: Segmentation) -> Image:
    if role == "labels":
        return replace(image.with_labels(result.labels), class_names=names_by_label(result.model))
    if role == "memberships":
        return image.with_data(result.memberships, "c" + image.axes.replace("c", ""))
    return image.with_data(getattr(result, role))
