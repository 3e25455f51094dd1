"""A study's report, in one page that needs no other file."""

import base64
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

from napari_wrfcm._files import printable, replacing
from napari_wrfcm.io.overview import OUTLINES

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 1170px; margin: 2em auto; padding: 0 1em }
section { border-left: 6px solid #9a9a9a; padding-left: 1em; margin: 2em 0 }
.failed { border-color: #c00 } .doubtful { border-color: #e69f00 }
h2, h3 { font-size: 1.1em; margin: 0; overflow-wrap: anywhere } p, ul { margin: .3em 0 }
img { max-width: 100% } footer { color: #555; margin-top: 2em }
i { display: inline-block; width: .8em; height: .8em; margin: 0 .3em 0 .8em }
"""


class Card(NamedTuple):
    name: str
    status: str  # "failed", "doubtful" or "passed"
    figures: str
    remarks: Sequence[str]
    unusual: Sequence[str]  # how it stands out in the cohort
    picture: Path | None


def write_report(
    path: Path, cards: Sequence[Card], methods: str, references: Sequence[str], footer: str
) -> None:
    statuses = [card.status for card in cards]
    counts = ", ".join(f"{statuses.count(status)} {status}" for status in dict.fromkeys(statuses))
    if unusual := sum(bool(card.unusual) for card in cards):
        counts += f". Standing out in the cohort: {unusual}"
    legend = "".join(f'<i style="background: {hue}"></i>{name}' for name, hue in OUTLINES.items())
    lines = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>Brain tissues</title><style>{STYLE}</style><h1>Brain tissues</h1>",
        "<p><b>For research only, not for diagnosis.</b></p>",
        f"<p>Scans: {counts}. The least certain come first.</p><p>Outlines:{legend}</p>",
        *map(_section, cards),
        f"<h3>Methods</h3><p>{escape(methods)}</p>{_list(references)}" if methods else "",
        f"<footer>{escape(footer)}</footer></html>",
    ]
    with replacing(path) as temporary:
        temporary.write_text(printable("\n".join(lines)), "utf-8")


def _section(card: Card) -> str:
    picture = unusual = ""
    if card.picture and card.picture.is_file():
        content = base64.b64encode(card.picture.read_bytes()).decode()
        picture = f'<img alt="Three planes" src="data:image/jpeg;base64,{content}">'
    if card.unusual:
        unusual = f"<p><mark>Stands out in the cohort:</mark> {escape(' '.join(card.unusual))}</p>"
    return (
        f'<section class="{card.status}"><h2>{escape(card.name)}</h2>'
        f"<p><b>{card.status.capitalize()}.</b> {escape(card.figures)}</p>"
        f"{unusual}{_list(card.remarks)}{picture}</section>"
    )


def _list(items: Sequence[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>"
