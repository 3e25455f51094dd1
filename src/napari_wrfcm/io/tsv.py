"""The tab-separated tables that users edit."""

import csv
import io
from collections.abc import Callable
from pathlib import Path

from napari_wrfcm._files import read_text


def read_tsv(
    path: Path, key: str, *needed: str, spelt: Callable[[str], str]
) -> dict[str, dict[str, str]]:
    """Return each row's other cells by its ``key``, as that is ``spelt``. All stays text."""
    try:
        return _rows(_text(path), key, needed, spelt)
    except ValueError as error:
        raise ValueError(f"Cannot use {path.name}: {error}") from None


def _text(path: Path) -> str:
    try:
        text = read_text(path)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise ValueError("it is not UTF-8 text. Save it as that.")
    return text


def _lines(text: str) -> list[tuple[int, list[str]]]:
    """A stray quotation mark would make one cell of all the lines up to the next."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter="\t", strict=True)
    lines, number = [], 1
    try:
        for row in reader:
            if any("\t" in cell and len(cell.splitlines()) > 1 for cell in row):
                raise csv.Error
            if any(cells := [cell.strip() for cell in row]):
                lines.append((number, cells))
            number = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"a cell in line {number} begins with a quotation mark, and does not end with one."
        ) from None
    return lines


def _rows(
    text: str, key: str, needed: tuple[str, ...], spelt: Callable[[str], str]
) -> dict[str, dict[str, str]]:
    lines = _lines(text)
    heading = lines[0][1] if lines else []
    while heading and not heading[-1]:
        heading.pop()
    columns = [name.lower() if name.lower() in (key, *needed) else name for name in heading]
    if not {key, *needed} <= set(columns):
        listed = " and ".join((key, *needed))
        raise ValueError(f"its first line must name the columns, with tabs between: {listed}.")
    if len(set(columns)) < len(columns):
        raise ValueError("two of its columns have one name. Rename one.")

    rows: dict[str, dict[str, str]] = {}
    for number, cells in lines[1:]:
        if len(cells) < len(columns) or any(cells[len(columns) :]):
            raise ValueError(f"line {number} has {len(cells)} cells, not {len(columns)}.")
        row = dict(zip(columns, cells, strict=False))
        if (name := spelt(row.pop(key))) in rows:
            raise ValueError(f"line {number} repeats the {key} {name}. Keep one.")
        rows[name] = row
    return rows
