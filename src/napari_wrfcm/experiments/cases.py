"""The paper's images: generated stand-ins, and public data where the user has it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.io.images import read_image
from napari_wrfcm.io.labels import read_labels
from napari_wrfcm.noise import add_noise
from napari_wrfcm.phantoms import flat_phantom

LAB = {"channel_axis": -1, "color_space": "lab"}
SLICES = (70, 80, 90, 100, 110)  # counted from 1, as in the paper
PHOTOGRAPHS = {
    "horses": ("113044.jpg", 6.05),
    "buffalo": ("80099.jpg", 10.0),
    "pyramids": ("161062.jpg", 9.89),
    "sheep": ("1_27_s.bmp", 9.98),
    "house": ("3_12_s.bmp", 9.5),
}
MAPS = {"snow and ice": ("snow_and_ice.jpg", 4, 6.1), "chlorophyll": ("chlorophyll.jpg", 2, 9.98)}


@dataclass(frozen=True)
class Case:
    name: str
    image: Array
    truth: Array | None
    n_classes: int
    phi: float = 7.5  # the paper's choice for this image, where it is known
    arguments: dict[str, Any] = field(default_factory=dict)


def mixed_noise(clean: Array, seed: int) -> Array:
    return add_noise(clean, poisson=True, gaussian=30, impulse=0.2, rng=seed)


def synthetic(data: Path | None) -> list[Case]:
    """Return clean images, in which each grey level is a class."""
    images = {f"generated {c}": flat_phantom(c, rng=c)[0] for c in (3, 4)}
    for path in sorted((data / "synthetic").glob("*.bmp")) if data else ():
        image = read_image(path).data
        if image.ndim == 2 and len(np.unique(image)) <= 8:
            images[path.stem] = image
    return [Case(name, image, image, len(np.unique(image))) for name, image in images.items()]


def brain_slices(data: Path) -> list[Case]:
    """Return skull-stripped slices, whose background is the fourth class."""
    scans = sorted((data / "brainweb").glob("t1*pn9*rf20*"))
    phantoms = sorted((data / "brainweb").glob("phantom*crisp*"))
    if not scans or not phantoms:
        return []
    scan, truth = read_image(scans[0]).data, read_labels(phantoms[0]).data
    return [
        Case(f"slice {n}", scan[n - 1] * (truth[n - 1] > 0), truth[n - 1], 4, 5.35) for n in SLICES
    ]


def photographs(data: Path) -> list[Case]:
    cases = []
    for name, (file, phi) in PHOTOGRAPHS.items():
        path = data / "photos" / file
        truth = path.with_name(f"{path.stem}_truth.png")
        if path.exists() and truth.exists():
            cases.append(Case(name, read_image(path).data, read_labels(truth).data, 2, phi, LAB))
    return cases


def satellite_maps(data: Path) -> list[Case]:
    return [
        Case(name, read_image(path).data, None, classes, phi, LAB)
        for name, (file, classes, phi) in MAPS.items()
        if (path := data / "satellite" / file).exists()
    ]
