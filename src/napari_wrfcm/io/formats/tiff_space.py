"""A TIFF's steps in space and time, by the conventions of OME and ImageJ."""

from typing import Any

import numpy as np
import tifffile

from napari_wrfcm.image import Space
from napari_wrfcm.units import symbol, time_unit

FINEST_PRINT = 1000  # pixels a centimetre. A coarser resolution is a printer's, not a microscope's.


def tiff_space(file: tifffile.TiffFile, page: Any, series: int, ndim: int) -> Space:
    steps: list[Any] = [None, *(x and 1 / x for x in reversed(page.get_resolution()))]
    if file.ome_metadata:
        pixels = _ome_pixels(file, series)
        steps = [pixels.get(f"PhysicalSize{axis}") for axis in "ZYX"]
        units = [pixels.get(f"PhysicalSize{axis}Unit", "µm") for axis in "ZYX"]
    elif (imagej := file.imagej_metadata or {}).keys() & {"unit", "spacing"}:
        steps[0] = imagej.get("spacing", 1)
        units = [imagej.get(f"{axis}unit", imagej.get("unit")) for axis in "zyx"]
    elif page.resolutionunit == tifffile.RESUNIT.CENTIMETER and 0 < steps[2] < 1 / FINEST_PRINT:
        steps, units = [step and 1e4 * step for step in steps], ["µm"] * 3
    else:
        return Space.of([1] * ndim)
    sizes = np.nan_to_num(np.array(steps, float), posinf=0, neginf=0)[-ndim:]
    units = [symbol(unit) if size else "" for unit, size in zip(units[-ndim:], sizes, strict=True)]
    return Space.of([abs(size) or 1 for size in sizes], units)


def time_step(file: tifffile.TiffFile, series: int) -> tuple[float, str] | None:
    if file.ome_metadata:
        pixels = _ome_pixels(file, series)
        step, unit = pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")
    else:
        imagej = file.imagej_metadata or {}
        step, unit = imagej.get("finterval"), imagej.get("tunit", "s")
    return (float(step), time_unit(unit)) if isinstance(step, int | float) and step > 0 else None


def _ome_pixels(file: tifffile.TiffFile, series: int) -> Any:
    images = tifffile.xml2dict(file.ome_metadata or "")["OME"]["Image"]
    return (images[series] if isinstance(images, list) else images)["Pixels"]
