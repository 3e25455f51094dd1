"""Tables of results, and CSV files that a spreadsheet opens safely."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_wrfcm._files import AnyPath, printable, replacing
from napari_wrfcm._types import Array
from napari_wrfcm.analysis.measures import ClassFigures

if TYPE_CHECKING:  # Scoring needs much of SciPy, which is slow to import.
    import pandas

    from napari_wrfcm.analysis.metrics import Scores
    from napari_wrfcm.analysis.object_scores import ObjectScores
    from napari_wrfcm.io.scoring import Agreement

Row = dict[str, Any]

LEAST_DIGITS = 5


def write_csv(path: AnyPath, rows: Iterable[Row], columns: Sequence[str] = ()) -> None:
    """Given their ``columns``, the rows need not all be in memory."""
    if not columns:
        rows = list(rows)
        columns = list(dict.fromkeys(column for row in rows for column in row))
    # The byte-order mark is how Excel knows UTF-8.
    with (
        replacing(path) as temporary,
        temporary.open("w", newline="", encoding="utf-8-sig") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(_as_text, columns))
        writer.writerows([_as_text(row.get(column, "")) for column in columns] for row in rows)


def _as_text(cell: object) -> object:
    """Keep a spreadsheet from running a name as a formula. What is unknown stays blank."""
    if cell != cell:
        return ""
    if not isinstance(cell, str):
        return cell
    is_formula = cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n"))
    return "'" * is_formula + printable(cell)


def percentages(sa: float, sds: float, mcc: float) -> Row:
    scores = {"SA %": sa, "SDS %": sds, "MCC %": mcc}
    return {name: round(100 * float(score), 3) for name, score in scores.items()}


def score_rows(scores: Scores, names: Mapping[int, str] | None = None) -> list[Row]:
    """Return a row for all classes together, then one for each."""
    sizes = scores.confusion.sum(axis=1).tolist()
    rows = [
        {"class": "all", **percentages(scores.sa, scores.sds, scores.mcc), "pixels": sum(sizes)}
    ]
    for i, name in enumerate(class_names(scores, names)):
        own = percentages(scores.class_sa[i], scores.class_sds[i], scores.class_mcc[i])
        rows.append({"class": name, **own, "pixels": sizes[i]})
    return rows


def rows_of(table: pandas.DataFrame) -> list[Row]:
    return list(table.to_dict("records"))


def with_warnings(rows: list[Row], warnings: list[str]) -> list[Row]:
    return [row | {"Warning": " ".join(warnings)} for row in rows] if warnings else rows


def agreement_rows(agreement: Agreement) -> list[Row]:
    """Return ``score_rows``, with each class's boundary distance and difference in size."""
    rows = score_rows(agreement.scores, agreement.truth.class_names)
    columns = {
        f"HD95 {agreement.truth.space.unit or 'px'}": agreement.boundary_distances(),
        "size %": 100 * agreement.size_differences,
    }
    for heading, values in columns.items():
        for row, value in zip(rows, [math.nan, *values], strict=True):
            row[heading] = "" if math.isnan(value) else float(f"{value:.4g}")
    return rows


def object_score_rows(scores: ObjectScores) -> list[Row]:
    figures = {
        "Objects found": scores.found,
        "True objects": scores.true,
        "Right": scores.matched,
        "Missed": scores.true - scores.matched,
        "False": scores.found - scores.matched,
        "Split in parts": scores.split,
        "Joined with another": scores.joined,
        "F1 %": 100 * scores.f1,
        "Overlap of the right ones %": 100 * scores.overlap,
    }
    return [figures]


def class_names(scores: Scores, names: Mapping[int, str] | None) -> list[str]:
    return [(names or {}).get(label, str(label)) for label in scores.classes.tolist()]


def class_rows(
    prototypes: Array, figures: Sequence[ClassFigures], pixel: float, unit: str
) -> list[Row]:
    """Describe each class. ``pixel`` is the volume of one pixel, in ``unit``."""
    means = np.array([one.mean for one in figures], float)
    digits = max(map(digits_for, (*prototypes.T, *means.T)))
    return [
        {
            "label": one.label,
            "prototype": _per_channel(prototypes[one.label - 1 : one.label].ravel(), digits),
            "pixels": one.pixels,
            "volume": float(f"{one.pixels * pixel:.{max(7, len(str(one.pixels)) + 2)}g}"),
            "unit": unit,
            "share": float(f"{one.share:.{max(5, len(str(one.pixels)) + 1)}g}"),
            "mean": _per_channel(one.mean, digits),
            "spread": _per_channel(one.spread, LEAST_DIGITS),
        }
        for one in figures
    ]


def digits_for(values: Array) -> int:
    """Return the significant digits that show three of the least difference between values."""
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) < 2:
        return LEAST_DIGITS
    needed = 3 + np.log10(abs(distinct).max() / np.diff(distinct).min())
    return int(np.clip(np.ceil(needed), LEAST_DIGITS, 17))


def _per_channel(values: Sequence[float] | Array, digits: int) -> float | str:
    if all(map(math.isnan, values)):
        return ""
    if len(values) == 1:
        return float(f"{values[0]:.{digits}g}")
    return f"({', '.join(f'{value:.{digits}g}' for value in values)})"
