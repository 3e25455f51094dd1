"""A DICOM header, as scanners write it: not always by the standard."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pydicom

from napari_wrfcm._types import Array

AXIAL = np.eye(2, 3)
AT_DETECTOR = ("ImagerPixelSpacing", "ImagePlanePixelSpacing")
DECIMALS = (
    *("PixelSpacing", *AT_DETECTOR, "SliceThickness", "SpacingBetweenSlices", "SliceLocation"),
    *("ImagePositionPatient", "ImageOrientationPatient", "RescaleSlope", "RescaleIntercept"),
    *("EchoTime", "FrameTime"),
)
CENTIMETRES = 3  # the code of an ultrasound region's unit


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """pydicom's warnings and errors may quote a header, so none gets out."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except (PermissionError, MemoryError):
            raise
        except Exception:
            raise ValueError(f"{path.name} is truncated or damaged. Get a fresh copy.") from None


def read_file(path: Path, *, stop_before_pixels: bool = False) -> Any:
    """Some scanners write their country's decimal comma."""
    file: Any = pydicom.dcmread(path, stop_before_pixels=stop_before_pixels, force=True)
    for element in (file.get_item(name) for name in DECIMALS if name in file):
        if element.is_raw and b"," in (text := element.value or b"") and b"." not in text:
            file[element.tag] = element._replace(value=text.replace(b",", b"."))
    return file


def lookup(file: Any, number: int, group: str, name: str) -> Any:
    """Enhanced DICOM keeps a value with its frame, or with all frames. Classic DICOM has one."""
    own = list(file.get("PerFrameFunctionalGroupsSequence", ())[number : number + 1])
    for groups in (*own, *file.get("SharedFunctionalGroupsSequence", ())):
        for item in groups.get(group, ()):
            if name in item:
                return item.get(name)
    return file.get(name)


def plane_of(file: Any, number: int) -> tuple[Array, Array | None]:
    """Return a frame's two directions, and its position if both are given and make sense."""
    tilt = lookup(file, number, "PlaneOrientationSequence", "ImageOrientationPatient")
    position = lookup(file, number, "PlanePositionSequence", "ImagePositionPatient")
    directions = np.array(tilt, float).reshape(2, 3) if np.size(tilt) == 6 else AXIAL
    if not np.cross(*directions).any():
        return AXIAL, None
    return directions, np.array(position, float) if np.size(position) == 3 else None


def spacing_of(file: Any, number: int) -> tuple[float, float] | None:
    """Return the millimetres along a row and down a column."""
    own = lookup(file, number, "PixelMeasuresSequence", "PixelSpacing")
    for steps in (own, *map(file.get, AT_DETECTOR)):
        if np.size(steps) == 2 and all(steps):
            return float(steps[1]), float(steps[0])
    regions = {
        tuple(x.get(f"Physical{name}") for name in ("DeltaX", "DeltaY", "UnitsXDirection"))
        for x in file.get("SequenceOfUltrasoundRegions", ())
    }
    width, height, unit = regions.pop() if len(regions) == 1 else (0, 0, 0)
    return (10 * abs(width), 10 * abs(height)) if unit == CENTIMETRES and width and height else None
