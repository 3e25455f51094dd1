"""A study's tables and report, from the records of its scans."""

import re
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path

import numpy as np

from napari_wrfcm.batch.records import Record
from napari_wrfcm.brain.atlas import CREDIT
from napari_wrfcm.brain.figures import ICV, rounded, share_column, volume_row
from napari_wrfcm.brain.mixture import robust_spread
from napari_wrfcm.cli.common import say, tell
from napari_wrfcm.cli.methods_text import REFERENCES, methods_paragraph
from napari_wrfcm.io import bids
from napari_wrfcm.io.report import Card, write_report
from napari_wrfcm.io.settings import software
from napari_wrfcm.io.tables import Row, write_csv
from napari_wrfcm.phantoms import TISSUES

TABLE, REGIONS, REPORT = "brain_volumes.csv", "brain_regions.csv", "report.html"
PICTURE = "_overview.jpg"
STATUSES = ("failed", "doubtful", "passed")  # in the report's order
EARLIER = "An earlier release made it, whose volumes differ. Run it again with --resume."

SMALLEST_COHORT = 5
STANDS_OUT = 3.5  # robust standard deviations from the median
ASYMMETRY = "grey matter % left"
# What is compared, and the least spread that is assumed, since a few scans may agree by chance
COMPARED = {ICV: 100, ASYMMETRY: 0.4} | {share_column(name): 1.5 for name in TISSUES.values()}


def write_summaries(
    top: Path, records: Mapping[str, Record], participants: Mapping[str, Mapping[str, str]]
) -> None:
    """``records`` are by the path of their results. A failed scan has no volumes."""
    records = dict(sorted(records.items()))
    figures = {stem: volume_row(one) for stem, one in records.items() if "volumes" in one}
    unusual = _standing_out(figures)
    rows = [
        _row(stem, record, figures.get(stem, {}), unusual.get(stem, []))
        for stem, record in records.items()
    ]
    # The columns have one order, whichever scan comes first.
    fullest = sorted(rows, key=len, reverse=True)
    blank = dict.fromkeys((name for row in fullest for name in row), "")
    write_csv(top / TABLE, [_joined(blank | row, participants) for row in rows])
    if participants and (unknown := {row["subject"] for row in rows} - participants.keys()):
        tell([f"{bids.PARTICIPANTS} has no row for {', '.join(sorted(unknown))}."])
    regions = [
        _identity(stem, record) | rounded(region)
        for stem, record in records.items()
        for region in record.get("regions", ())
    ]
    write_csv(top / REGIONS, regions)

    def certainty(stem: str) -> tuple[int, bool, float]:
        record = records[stem]
        return STATUSES.index(_status(record)), stem not in unusual, record.get("likeness", 0)

    cards = [
        _card(stem, records[stem], unusual.get(stem, []), top)
        for stem in sorted(records, key=certainty)
    ]
    methods = methods_paragraph([records[stem] for stem in figures])
    footer = f"Made by {software()}, for research only, with the {CREDIT}."
    write_report(top / REPORT, cards, methods, REFERENCES, footer)
    say(f"Wrote {top / TABLE}, {top / REGIONS} and {top / REPORT}")


def in_words(facts: Record) -> str:
    parts = [f"{tissue} {ml:.0f} ml" for tissue, ml in facts["volumes"].items()]
    if "icv" in facts:
        parts.append(f"intracranial {facts['icv']:.0f} ml")
    if facts.get("lesion_load") is not None:
        parts.append(f"lesions {facts['lesion_load']:.1f} ml in {facts['lesion_count']}")
    return ", ".join(parts)


def _standing_out(figures: Mapping[str, Row]) -> dict[str, list[str]]:
    """Say of each unusual scan how it differs from the cohort."""
    remarks: dict[str, list[str]] = {}
    rows = {
        stem: row | {ASYMMETRY: _left_share(row)} for stem, row in figures.items() if ICV in row
    }
    if len(rows) < SMALLEST_COHORT:
        return remarks
    for name, least in COMPARED.items():
        values = np.array([row[name] for row in rows.values()])
        median, spread = np.median(values), np.maximum(robust_spread(values), least)
        for stem, value in zip(rows, values, strict=True):
            if abs(value - median) > STANDS_OUT * spread:
                remark = f"{name} is {value:.1f}, and the cohort's median {median:.1f}."
                remarks.setdefault(stem, []).append(remark)
    return remarks


def _left_share(row: Row) -> float:
    return float(100 * row["left hemisphere grey matter ml"] / max(row["grey matter ml"], 1e-9))


def _status(record: Record) -> str:
    return "failed" if "volumes" not in record else "doubtful" if record["warnings"] else "passed"


def _remarks(record: Record) -> list[str]:
    is_earlier = "volumes" in record and "icv" not in record
    return [*record["warnings"], *record.get("notes", ()), *[EARLIER] * is_earlier]


def _identity(stem: str, record: Record) -> Row:
    name = Path(stem).name
    subject, session = bids.entity(name, "sub"), bids.entity(name, "ses")
    return {"file": record["source"], "result": stem, "subject": subject, "session": session}


def _row(stem: str, record: Record, figures: Row, unusual: list[str]) -> Row:
    row = _identity(stem, record) | {"status": _status(record)}
    row |= {f"{tissue} ml": "" for tissue in TISSUES.values()} | figures
    return row | {
        "brain ml": figures.get("brain with CSF ml", ""),  # Released programs read this name.
        "likeness": round(record["likeness"], 3) if figures else "",
        "overruled": " ".join(record.get("overruled", ())),
        "stands out": " ".join(unusual),
        "remarks": " ".join(_remarks(record)),
    }


def _joined(row: Row, participants: Mapping[str, Mapping[str, str]]) -> Row:
    """Add the subject's own columns after the session. None replaces one of ours."""
    own = participants.get(row["subject"]) or dict.fromkeys(
        next(iter(participants.values()), ()), ""
    )
    added = {
        f"participant {name}" if name in row else name: Decimal(cell)  # Its sign is no formula.
        if re.fullmatch(r"-(0|[1-9][0-9]*)(\.[0-9]{1,6})?", cell)
        else cell
        for name, cell in own.items()
    }
    return {name: row[name] for name in ("file", "result", "subject", "session")} | added | row


def _card(stem: str, record: Record, unusual: list[str], top: Path) -> Card:
    name, remarks = Path(stem).name, _remarks(record)
    if "volumes" not in record:
        return Card(name, _status(record), "", remarks, [], None)
    figures = f"{in_words(record)}. Correlation with the atlas: {record['likeness']:.2f}."
    return Card(name, _status(record), figures, remarks, unusual, top / f"{stem}{PICTURE}")
