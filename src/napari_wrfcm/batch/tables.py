"""A batch's tables, and the rows that one image adds to them."""

import csv
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_wrfcm._arrays import axis_first
from napari_wrfcm._types import Array, LazyArray
from napari_wrfcm.analysis.measures import figures_over_time, sliceable
from napari_wrfcm.batch.records import (
    CLASS_TABLE,
    OBJECT_TABLE,
    RECORD_ENDING,
    choices_in,
    differences,
    was_given,
)
from napari_wrfcm.batch.results import ResultFolder
from napari_wrfcm.image import Image
from napari_wrfcm.io.tables import Row, class_rows, rows_of, write_csv
from napari_wrfcm.segmentation.class_model import ClassModel

OBJECTS_ENDING = "_objects.csv"


class Result(NamedTuple):
    """What the tables need of a finished record."""

    file: str  # with its subfolders
    rows: list[Row]
    objects: Path | None  # their table
    choices: dict[str, str]
    inputs: str
    has_other_classes: bool


Tables = dict[str, Result]  # by the stem of each result


def write_tables(
    folder: ResultFolder,
    model: ClassModel | None,
    stems: Collection[str],
    tell: Callable[[str], None],
) -> Tables:
    """List every finished result in the folder. ``stems`` and ``model`` are this run's."""
    results = dict(_results(folder, model, tell))
    # A result's name changes when another file of that name comes or goes.
    made = {_origin(*item) for item in results.items() if item[0] in stems}
    for stem in [x for x, one in results.items() if x not in stems and _origin(x, one) in made]:
        tell(f"{results.pop(stem).file} has earlier results, named {stem}. They were left out.")
    settings = differences({stem: one.choices for stem, one in results.items()})
    for stem, text in settings.items():
        results[stem].rows[:] = (row | {"settings": text} for row in results[stem].rows)
    if settings:
        tell(f"{CLASS_TABLE} mixes results of different settings. See its column 'settings'.")
    if others := [one.file for one in results.values() if one.has_other_classes]:
        some = ", ".join(others[:3]) + ", and more" * (len(others) > 3)
        tell(f"In {CLASS_TABLE}, the labels of {some} stand for other classes than this run's.")
    if results or (folder.path / CLASS_TABLE).exists():
        write_csv(folder.path / CLASS_TABLE, (row for one in results.values() for row in one.rows))
        _write_objects(folder.path / OBJECT_TABLE, results.values())
    return results


def object_rows(results: Collection[Result]) -> Iterator[Row]:
    for one in results:
        if one.objects:
            import pandas as pd  # Slow to import, and only objects need it.

            yield from ({"File": one.file} | row for row in rows_of(pd.read_csv(one.objects)))


def _origin(stem: str, result: Result) -> tuple[str, str]:
    """A series or a stack has no file's name, and is called what its results are."""
    if result.file != stem:
        return result.file, result.inputs
    return re.sub(r"_series\d+(_\d+)?$", "", stem).rpartition("_")[2], result.inputs


def _results(
    folder: ResultFolder, model: ClassModel | None, tell: Callable[[str], None]
) -> Iterator[tuple[str, Result]]:
    for path, record in folder.records(tell):
        if "classes" not in record:
            continue
        about = {
            "file": record["source"],
            "result": (path.parent / record["outputs"][0]).as_posix(),
        }
        is_alike, warnings = was_given(record, model), record.get("warnings")
        rows = [
            about
            | row
            | ({"name": model.names[row["label"] - 1]} if model and is_alike else {})
            | ({"warnings": " ".join(warnings)} if warnings else {})
            for row in record["classes"]
        ]
        stem = path.as_posix().removesuffix(RECORD_ENDING)
        objects = folder.path / f"{stem}{OBJECTS_ENDING}"
        yield (
            stem,
            Result(
                (path.parent / record["source"]).as_posix(),
                rows,
                objects if objects.name in record["outputs"] and objects.exists() else None,
                choices_in(record),
                str(record.get("inputs")),
                not is_alike,
            ),
        )


def _write_objects(path: Path, results: Collection[Result]) -> None:
    """There may be more rows than memory holds, so the columns are read first."""
    columns = {"File": None}
    for table in filter(None, (one.objects for one in results)):
        with table.open(encoding="utf-8-sig", newline="") as file:
            columns |= dict.fromkeys(next(csv.reader(file), ()))
    if len(columns) > 1:
        write_csv(path, object_rows(results), list(columns))
    else:  # It would pass for this run's.
        path.unlink(missing_ok=True)


def class_table(
    image: Image, labels: LazyArray, prototypes: Array, names: Mapping[int, str]
) -> list[Row]:
    """Measure as ``measure`` does. A store's image is not read again for its means."""
    size, unit, power = image.pixel_size
    pixel = (size, f"{unit}^{power}") if unit else (1, "pixels")
    labels = sliceable(labels, "labels")
    channels = None if image.is_lazy else axis_first(image.data, image.axis("c"))
    time_axis = image.with_labels(labels).axis("t")
    frames = figures_over_time(labels, channels, time_axis, range(1, len(prototypes) + 1))
    return [
        row
        | ({"name": names.get(row["label"], "")} if names else {})
        | ({} if time_axis is None else {"time": time})
        for time, figures in enumerate(frames)
        for row in class_rows(prototypes, figures, *pixel)
    ]


def with_counts(rows: list[Row], label: int | None, objects: Image) -> list[Row]:
    """Add the number of objects to the rows of their class."""
    frames = axis_first(objects.data, objects.axis("t"))
    counts = [len(np.unique(frame[frame > 0])) for frame in frames]
    return [
        row | {"objects": counts[row.get("time", 0)] if row["label"] == label else ""}
        for row in rows
    ]
