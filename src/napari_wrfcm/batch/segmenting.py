"""Segment many images into one folder, with one table."""

import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import napari_wrfcm
from napari_wrfcm._files import check_outputs
from napari_wrfcm._types import Progress
from napari_wrfcm.analysis.counting import Counting, object_table
from napari_wrfcm.batch.companions import Companions
from napari_wrfcm.batch.inputs import Input
from napari_wrfcm.batch.records import CLASS_TABLE, MODEL, OBJECT_TABLE, RECORD_ENDING, was_given
from napari_wrfcm.batch.results import Entry, ResultFolder
from napari_wrfcm.batch.running import USER_ERRORS, Done
from napari_wrfcm.batch.tables import OBJECTS_ENDING, Tables, class_table, with_counts, write_tables
from napari_wrfcm.image import Image, remarks_of
from napari_wrfcm.io.formats import Hints, is_dicom
from napari_wrfcm.io.images import is_volume, read_image, with_channels, write_image
from napari_wrfcm.io.pixel_size import PixelSize
from napari_wrfcm.io.settings import Settings
from napari_wrfcm.io.tables import Row, rows_of, write_csv
from napari_wrfcm.segmentation.class_model import are_same, load_model, names_by_label
from napari_wrfcm.segmentation.class_warnings import without_alternatives
from napari_wrfcm.segmentation.pooling import MOST_IMAGES, Pool
from napari_wrfcm.segmentation.request import Request
from napari_wrfcm.segmentation.result import Segmentation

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
    tell: Callable[[str], None]  # is given what there is to say of the whole batch
    extras: Collection[str] = ()  # the outputs besides the labels and the residual
    scheduler: str | None = None
    pixel_size: PixelSize | None = None
    counting: Counting | None = None
    _of_other_data: set[str] = field(default_factory=set)  # stems whose results are not their own

    def __post_init__(self) -> None:
        self.masks, self.seeds = (x.among(self.inputs.values()) for x in (self.masks, self.seeds))

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Check what can be known beforehand, and hold the folder."""
        self.masks.check()
        self.seeds.check()
        label, count = self.counting and self.counting.label, self.settings.n_classes
        if label and isinstance(count, int) and label > count:
            raise ValueError(
                f"Objects of class {label} were asked for, but there are {count} classes."
            )
        with self.folder.writing():
            if not (self.folder.path / CLASS_TABLE).exists():  # Without our table, it is another's.
                check_outputs(
                    [self.folder.path / OBJECT_TABLE], [], overwrite=self.folder.overwrite
                )
            if self.folder.overwrite:
                self._remove_overwritten_classes()
            yield

    def _remove_overwritten_classes(self) -> None:
        """Saved classes go with the last results that have them, lest they pass for new ones."""
        path, stems = self.folder.path / MODEL, {one.stem for one in self.inputs.values()}
        with suppress(*USER_ERRORS):
            model, records = load_model(path), self.folder.records(lambda _: None)
            users = {
                x.as_posix().removesuffix(RECORD_ENDING)
                for x, one in records
                if was_given(one, model)
            }
            if users and users <= stems and not are_same(model, self.settings.model):
                path.unlink()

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
                    pool.add(Request.of(image.data, **self._arguments(one, image)[1]))
                except USER_ERRORS as error:
                    self.tell(f"{one.path.name} has no part in the classes. {error}")
            if self.seeds.given and not pool.has_seeds:
                raise ValueError(f"No image has seeds in {self.seeds.given}. Check their names.")
            if len(self.inputs) > MOST_IMAGES:
                self.tell(
                    f"The classes were found in about {MOST_IMAGES} of the images, with any that "
                    "have seeds, and the brightest and the darkest. Give seeds for a rare class."
                )
            model = pool.fit(progress)
            model.save(path)
        return replace(self, settings=replace(self.settings, model=model))

    def run(self, path: Path, progress: Progress) -> Done:
        one = self.inputs[path]
        progress("Reading", 0)
        image = self._read(one)
        sources = one.parts or path, self.masks.path_for(one), self.seeds.path_for(one)
        given = self.folder, one.stem, self.settings, sources, self._endings(image), self.hints
        entry = Entry(*given, measuring=self._measuring)
        if entry.is_done:
            return entry.done_before
        if not entry.has_same_inputs:
            self._of_other_data.add(one.stem)
        entry.check(*[entry.outputs["segmentation"]] if image.is_lazy else ())

        overruled = self.pixel_size.overrules(image) if self.pixel_size else []
        image, arguments, notes = self._arguments(one, image)
        result: Any
        if image.is_lazy:
            result = self._into_store(entry, image, arguments, progress)
        else:
            result = napari_wrfcm.segment(image.data, progress=progress, **arguments)
            progress("Writing", 0)
            entry.claim()
            for role in entry.outputs.keys() - {"overview", "objects", "object table"}:
                write_image(entry.outputs[role], _output(role, image, result))
        if "overview" in self.extras:
            from napari_wrfcm.io.figures import save_overview  # matplotlib is slow to import.

            with _one_at_a_time:
                save_overview(entry.outputs["overview"], image.data, result, image.axis("c"))
        if any(image.space.units) and not image.pixel_size[1]:
            notes.append("Not every axis has a size, so the classes are measured in pixels.")
        rows = class_table(image, result.labels, result.prototypes, names_by_label(result.model))
        if self.counting:
            progress("Counting objects", 0)
            labels = replace(image.with_labels(result.labels), valid=result.labels > 0)
            rows, dropped = self._count(entry, image, labels, rows)
            notes += dropped
        warnings = [*overruled, *map(without_alternatives, result.warnings)]
        entry.finish(result, classes=rows, notes=notes, warnings=warnings)
        self._of_other_data.discard(one.stem)
        outcome = f"{len(result.prototypes)} classes, in {next(iter(entry.outputs.values()))}"
        return Done(outcome, notes, warnings)

    def write_tables(self) -> Tables:
        stems = {one.stem for one in self.inputs.values()} - self._of_other_data
        return write_tables(self.folder, self.settings.model, stems, self.tell)

    def _into_store(
        self, entry: Entry, image: Image, arguments: dict[str, Any], progress: Progress
    ) -> Any:
        from napari_wrfcm.chunked import job, store  # dask is slow to import.
        from napari_wrfcm.chunked.plan import Plan

        path, plan = (
            entry.outputs["segmentation"].resolve(),
            Plan.of(image.data, arguments, progress),
        )
        # A store without a record is this job's own if it came from the same fit.
        is_own = entry.is_resumed or (
            self.folder.resume and store.is_result_of(path, job.facts_of(plan))
        )
        entry.check(*[entry.outputs["segmentation"]] * is_own)
        overwrite = self.folder.overwrite or is_own
        store.check_target(path, overwrite=overwrite)
        entry.claim()
        return job.write_plan(plan, image, path, self.scheduler, progress, overwrite=overwrite)

    def _count(
        self, entry: Entry, image: Image, labels: Image, rows: list[Row]
    ) -> tuple[list[Row], list[str]]:
        assert self.counting
        data, notes = self.counting(labels)
        objects = labels.with_labels(data)
        write_image(entry.outputs["objects"], objects)
        table = object_table(objects, image)
        write_csv(entry.outputs["object table"], rows_of(table), list(table))
        return with_counts(rows, self.counting.label, objects), notes

    @property
    def _measuring(self) -> dict[str, Any]:
        """What decides the figures, besides the settings."""
        choices = {"pixel_size": self.pixel_size and str(self.pixel_size)}
        return {
            k: v
            for k, v in (choices | {"objects": self.counting and asdict(self.counting)}).items()
            if v
        }

    def _read(self, one: Input) -> Image:
        with _one_at_a_time:
            hints = self.hints._replace(parts=one.parts if is_dicom(one.path) else ())
            return with_channels(read_image(one.path, hints), self.settings.channel_axis)

    def _arguments(self, one: Input, image: Image) -> tuple[Image, dict[str, Any], list[str]]:
        """Return the image with its pixel size, those of ``segment``, and what was assumed."""
        with _one_at_a_time:
            mask, seeds = (c.on(image, c.path_for(one)) for c in (self.masks, self.seeds))
        image = self.pixel_size.given_to(image) if self.pixel_size else image
        arguments = self.settings.arguments(image, mask and mask.data)
        return image, arguments | {"seeds": seeds and seeds.data}, remarks_of(image, mask, seeds)

    def _endings(self, image: Image) -> dict[str, str]:
        maps = [role for role in self.extras if role != "overview"]
        maps += ["objects"] * bool(self.counting)
        if image.is_lazy and maps:
            raise ValueError(f"A Zarr store gets only labels and a residual. Drop --{maps[0]}.")
        ending = ".nii.gz" if is_volume(image) else ".tif"
        endings = {role: f"_{role}{ending}" for role in ("labels", "residual", *maps)}
        endings = {"segmentation": "_segmentation.zarr"} if image.is_lazy else endings
        endings |= {"object table": OBJECTS_ENDING} if self.counting else {}
        return endings | ({"overview": "_overview.png"} if "overview" in self.extras else {})


def _output(role: str, image: Image, result: Segmentation) -> Image:
    if role == "labels":
        return replace(image.with_labels(result.labels), class_names=names_by_label(result.model))
    if role == "memberships":
        return image.with_data(result.memberships, "c" + image.axes.replace("c", ""))
    return image.with_data(getattr(result, role))
