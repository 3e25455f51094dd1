"""What a batch found, in the rows that the command line writes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from napari_wrfcm.analysis.counting import size_heading
from napari_wrfcm.io.tables import Row
from napari_wrfcm.plugin.toolkit.words import in_panel_words

MOST_LINES = 6
REMEDY = ("untick Keep classes", "tick Find classes anew")  # in Segment, and here


class Findings(NamedTuple):
    classes: Sequence[Row]
    objects: Sequence[Row]
    failures: Mapping[str, str]  # the cause, by the image's name
    notes: Sequence[str]
    warnings: Sequence[str]  # about the classes, and so about every image

    @property
    def exported(self) -> list[Row]:
        """An image that failed has a row too, so that nobody overlooks it."""
        failed = ({"file": name, "warnings": cause} for name, cause in self.failures.items())
        return [*self.classes, *failed]

    def shown(self) -> pd.DataFrame:
        table = pd.DataFrame(map(_shown, self.classes)).dropna(axis=1, how="all")
        return table.astype({"Objects": "Int64"} if "Objects" in table else {})

    def lines(self) -> list[str]:
        done = {row.get("result", row["file"]): row for row in self.classes}.values()
        failed = f" {len(self.failures)} failed." * bool(self.failures)
        problems = {
            **self.failures,
            **{x["file"]: in_panel_words(x["warnings"]) for x in done if "warnings" in x},
        }
        lines = [f"⚠ All images: {in_panel_words(warning)}" for warning in self.warnings]
        lines += [f"⚠ {name}: {cause.replace(*REMEDY)}" for name, cause in problems.items()]
        lines += dict.fromkeys(self.notes)
        more = f"… and {len(lines) - MOST_LINES} more. Every warning is in the exported table."
        return [
            f"The table has {len(done)} image{'s' * (len(done) != 1)}.{failed}",
            *lines[:MOST_LINES],
            more * (len(lines) > MOST_LINES),
        ]


def _shown(row: Row) -> Row:
    unit, _, power = row["unit"].partition("^")
    count = row.get("objects", "")
    return {
        "Image": row["file"],
        "Time": row.get("time"),
        "Class": f"{row['label']} {row.get('name', '')}".strip(),
        size_heading(unit, int(power)) if power else "Pixels": row["volume"],
        "Share %": 100 * row["share"],
        "Objects": None if count == "" else count,
    }
