"""TIFF's axes and spacing, in ImageJ's and OME's conventions."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from napari_wrfcm._types import Array
from napari_wrfcm.io.files import require_memory

UNITS = {
    "um": "µm",
    "micron": "µm",
    "micrometer": "µm",
    "\\u00B5m": "µm",
    "nanometer": "nm",
    "millimeter": "mm",
}


class Tiff(NamedTuple):
    data: Array
    axes: str  # in tifffile's letters: S for a pixel's colours or alpha, C for other channels
    spacing: tuple[float, ...] | None
    unit: str | None


def read_tiff(path: Path, *, as_labels: bool) -> Tiff | None:
    """Return None for what Pillow reads better: LZW or JPEG compression, and CMYK."""
    with tifffile.TiffFile(path) as file:
        first = file.series[0]
        page, axes = first.keyframe, first.axes
        # Pages that were appended one by one are a series each. Smaller ones are thumbnails.
        planes = [one for one in file.series if one.size >= first.size]
        if len(planes) > 1 and (
            len(first.pages) > 1 or any(p.shape != first.shape for p in planes)
        ):
            raise ValueError(f"it holds {len(planes)} separate images. Save each by itself.")
        require_memory((len(planes), *first.shape), first.dtype.itemsize)
        is_cmyk = page.photometric == tifffile.PHOTOMETRIC.SEPARATED
        if is_cmyk or page.compression not in tifffile.TIFF.DECOMPRESSORS:
            return None
        data = first.asarray()
        if len(planes) > 1:
            data, axes = np.stack([one.asarray() for one in planes]), f"Z{axes}"
        has_alpha = page.extrasamples[:1] in ((1,), (2,))
        if page.photometric == tifffile.PHOTOMETRIC.PALETTE and not as_labels:
            data, axes = np.asarray(page.colormap).T[data], f"{axes}S"
        elif page.photometric != tifffile.PHOTOMETRIC.RGB and not has_alpha:
            axes = axes.replace("S", "C")
        return Tiff(data, axes, *_spacing(file, page, axes))


def write_tiff(path: Path, tiff: Tiff) -> None:
    """Write a plain TIFF, or an OME-TIFF where there is a spacing to keep."""
    metadata: dict[str, Any] = {"axes": tiff.axes}
    is_ome = tiff.spacing is not None and tiff.axes.endswith(("YX", "YXS"))
    for axis, step in zip("XYZ", reversed(tiff.spacing or ()), strict=False):
        metadata[f"PhysicalSize{axis}"] = step
        if tiff.unit:
            metadata[f"PhysicalSize{axis}Unit"] = UNITS.get(tiff.unit, tiff.unit)
    photometric = "rgb" if "S" in tiff.axes else "minisblack"
    tifffile.imwrite(
        path, tiff.data, photometric=photometric, compression="zlib", metadata=metadata, ome=is_ome
    )


def _spacing(
    file: tifffile.TiffFile, page: Any, axes: str
) -> tuple[tuple[float, ...] | None, str | None]:
    steps: list[Any] = [None]
    unit = None
    if file.ome_metadata:
        image = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]
        pixels = (image[0] if isinstance(image, list) else image)["Pixels"]
        steps = [pixels.get(f"PhysicalSize{axis}") for axis in "ZYX"]
        unit = pixels.get("PhysicalSizeXUnit", "µm")
    elif (imagej := file.imagej_metadata or {}).keys() & {"unit", "spacing"}:
        steps = [imagej.get("spacing", 1), *(x and 1 / x for x in reversed(page.get_resolution()))]
        unit = imagej.get("unit")
    steps = steps if "Z" in axes else steps[1:]
    if not steps or not all(steps):
        return None, None
    return tuple(abs(float(step)) for step in steps), unit and UNITS.get(unit, unit)
