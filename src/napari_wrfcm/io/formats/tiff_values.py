"""What a TIFF's stored numbers stand for, by the conventions of ImageJ and GDAL."""

from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from napari_wrfcm._arrays import axis_first, require_shape
from napari_wrfcm._types import LazyArray
from napari_wrfcm.image import Image

METADATA, NO_DATA = 42112, 42113  # GDAL's tags
POLYNOMIALS = {0: 1, 1: 2, 2: 3, 3: 4}  # the degree, by ImageJ's code for a function


def is_calibrated(file: tifffile.TiffFile, page: Any) -> bool:
    return "cf" in (file.imagej_metadata or {}) or bool(_gdal_terms(page))


def calibrated(image: Image, file: tifffile.TiffFile, page: Any) -> Image:
    if not (terms := _gdal_terms(page)):
        return _by_imagej(image, file.imagej_metadata or {})
    data = image.data.astype(np.result_type(image.data.dtype, np.float32))
    for number, band in enumerate(axis_first(data, image.axis("c"))):
        band[...] = band * terms.get(("scale", number), 1) + terms.get(("offset", number), 0)
    return replace(image, data=data)


def valid_in(file: tifffile.TiffFile, page: Any, image: Image) -> LazyArray | None:
    """Follow GDAL's ways to mark missing data: a mask as a page or as a file, and a value."""
    for series in file.series:
        if series.keyframe.is_mask and series.shape == image.grid:
            return series.asarray() > 0
    if (sidecar := Path(f"{file.filehandle.path}.msk")).is_file():
        return require_shape(tifffile.imread(sidecar, key=0) > 0, "mask beside it", image.grid)
    if (text := page.tags.valueof(NO_DATA)) is None:
        return None
    value, dtype = float(text.replace(",", ".")), image.data.dtype
    if dtype.kind == "f":  # The text rounds the largest float up.
        value = dtype.type(np.clip(value, np.finfo(dtype).min, np.finfo(dtype).max))
    measured = image.data != value
    if "c" not in image.axes:
        return measured
    # In a colour picture, a band at its limit is a colour like any other.
    return (measured.any if dtype == np.uint8 else measured.all)(axis=image.axis("c"))


def _gdal_terms(page: Any) -> dict[tuple[str, int], float]:
    """Return each band's scale and offset, unless they change nothing."""
    try:
        items = ElementTree.fromstring(page.tags.valueof(METADATA) or "<none/>")
    except ElementTree.ParseError:
        return {}
    return {
        (role, int(item.get("sample", 0))): float(item.text or 0)
        for role, neutral in (("scale", 1), ("offset", 0))
        for item in items.iterfind(f"Item[@role='{role}']")
        if float(item.text or neutral) != neutral
    }


def _by_imagej(image: Image, imagej: dict[str, Any]) -> Image:
    """ImageJ stores signed and calibrated values as unsigned ones, with a function to undo that."""
    if "cf" not in imagej:
        return image
    terms = [imagej.get(f"c{power}") for power in range(POLYNOMIALS.get(imagej["cf"], 0) + 1)]
    if len(terms) < 2 or not all(isinstance(term, int | float) for term in terms):
        return image.noted("Its ImageJ calibration is not supported, so its values are as stored.")
    return replace(
        image, data=np.polyval(np.array(terms[::-1], np.float32), np.float32(image.data))
    )
