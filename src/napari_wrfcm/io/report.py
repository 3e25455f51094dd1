"""A study's report: three planes through each scan, in one page that needs no other file."""

import base64
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageOps

from napari_wrfcm._files import replacing
from napari_wrfcm._types import Array
from napari_wrfcm.phantoms import TISSUE_COLOURS, TISSUES

SIDE = 380  # pixels, of a plane
MARGIN = 15  # millimetres around the brain
OFF_MIDLINE = 8  # millimetres: the midline itself shows little but CSF
OPACITY = 0.45

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 1170px; margin: 2em auto; padding: 0 1em }
section { border-left: 6px solid #9a9a9a; padding-left: 1em; margin: 2em 0 }
.failed { border-color: #c00 } .doubtful { border-color: #e69f00 }
h2 { font-size: 1.1em; margin: 0; overflow-wrap: anywhere } p, ul { margin: .3em 0 }
img { max-width: 100% } footer { color: #555 }
i { display: inline-block; width: .8em; height: .8em; margin: 0 .3em 0 .8em }
"""


class Card(NamedTuple):
    name: str
    status: str  # "failed", "doubtful" or "passed"
    figures: str
    remarks: Sequence[str]
    picture: Path | None


def save_planes(path: Path, image: Array, labels: Array, spacing: Sequence[float]) -> None:
    """Draw the axial, coronal and sagittal planes of a ``Volume``'s grid, with the tissues."""
    where = np.argwhere(labels[::2, ::2, ::2]) * 2
    centre = np.mean([where.min(axis=0), where.max(axis=0)], axis=0)
    reach = (np.ptp(where, axis=0) * spacing).max() / 2 + MARGIN
    low, high = np.percentile(image[labels > 0], (0, 99.5))
    palette = np.array([(0, 0, 0), *map(ImageColor.getrgb, TISSUE_COLOURS.values())])
    sheet = Image.new("RGB", (3 * SIDE, SIDE))
    for axis, (left, right) in enumerate([("L", "R"), ("L", "R"), ("P", "A")]):
        at = int(np.median(where[:, axis]) + (axis == 2) * OFF_MIDLINE / spacing[2])
        grey, tissue = (a.take(at, axis, mode="clip") for a in (image, labels))
        grey = np.nan_to_num((grey - low) / (high - low or 1)).clip(0, 1)[..., None]
        share = OPACITY * (tissue > 0)[..., None]
        blend = ((1 - share) * 255 * grey + share * palette[tissue]).astype(np.uint8)
        middle, half = np.delete(centre, axis) + 0.5, reach / np.delete(spacing, axis)
        box = np.r_[(middle - half)[::-1], (middle + half)[::-1]].tolist()
        plane = Image.fromarray(blend).transform(
            (SIDE, SIDE), Image.Transform.EXTENT, box, Image.Resampling.BILINEAR
        )
        draw = ImageDraw.Draw(plane := ImageOps.flip(plane))
        for x, letter in ((12, left), (SIDE - 12, right)):
            draw.text((x, 14), letter, "white", anchor="mm", font_size=16)
        sheet.paste(plane, (axis * SIDE, 0))
    with replacing(path) as temporary:
        sheet.save(temporary, quality=88, subsampling=0)


def write_report(path: Path, cards: Sequence[Card], footer: str) -> None:
    statuses = [card.status for card in cards]
    counts = ", ".join(f"{statuses.count(status)} {status}" for status in dict.fromkeys(statuses))
    legend = "".join(
        f'<i style="background: {TISSUE_COLOURS[label]}"></i>{name}'
        for label, name in TISSUES.items()
    )
    lines = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>Brain tissues</title><style>{STYLE}</style><h1>Brain tissues</h1>",
        f"<p>Scans: {counts}. The least certain come first.</p><p>Colours:{legend}</p>",
        *map(_section, cards),
        f"<footer>{escape(footer)}</footer></html>",
    ]
    with replacing(path) as temporary:
        temporary.write_text("\n".join(lines), "utf-8", errors="replace")


def _section(card: Card) -> str:
    remarks = "".join(f"<li>{escape(remark)}</li>" for remark in card.remarks)
    picture = ""
    if card.picture and card.picture.is_file():
        content = base64.b64encode(card.picture.read_bytes()).decode()
        picture = f'<img alt="Three planes" src="data:image/jpeg;base64,{content}">'
    return (
        f'<section class="{card.status}"><h2>{escape(card.name)}</h2>'
        f"<p><b>{card.status.capitalize()}.</b> {escape(card.figures)}</p>"
        f"<ul>{remarks}</ul>{picture}</section>"
    )
