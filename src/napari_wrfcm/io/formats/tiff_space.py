"""Where a TIFF's pixels lie, by the conventions of OME, ImageJ and GeoTIFF."""

import zlib
from typing import Any, NamedTuple

import numpy as np
import tifffile

from napari_wrfcm.image import MAP, Space
from napari_wrfcm.units import symbol

# The pixel scale, tie points, transformation, and the keys with their numbers and text.
GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737)
MAP_UNITS = {9001: "m", 9002: "ft"}
PROJECTED, AS_POINTS, CUSTOM = 1, 2, 32767
FINEST_PRINT = 1000  # pixels a centimetre. A coarser resolution is a printer's, not a microscope's.


class GeoTags(NamedTuple):
    tags: list[tuple[Any, ...]]  # as tifffile's ``extratags``


def geo_tags(page: Any) -> GeoTags | None:
    tags = [page.tags[code] for code in GEO_TAGS if code in page.tags]
    return GeoTags([(t.code, t.dtype, t.count, t.value, True) for t in tags]) if tags else None


def tiff_space(file: tifffile.TiffFile, page: Any, series: int, ndim: int) -> Space:
    if ndim == 2 and (space := _on_map(page.geotiff_tags or {})):
        return space
    steps: list[Any] = [None, *(x and 1 / x for x in reversed(page.get_resolution()))]
    if file.ome_metadata:
        images = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]
        pixels = (images[series] if isinstance(images, list) else images)["Pixels"]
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


def _on_map(keys: dict[str, Any]) -> Space | None:
    """Return the space of a GeoTIFF, with south and east as its coordinates."""
    if "ModelTransformation" in keys:
        affine = np.reshape(keys["ModelTransformation"], (4, 4))[np.ix_([1, 0, 3], [1, 0, 3])]
    elif "ModelPixelScale" in keys and np.size(keys.get("ModelTiepoint", ())) == 6:
        width, height, *_ = keys["ModelPixelScale"]
        column, row, _, east, north, _ = np.ravel(keys["ModelTiepoint"])
        affine = np.array(
            [[-height, 0, north + row * height], [0, width, east - column * width], [0, 0, 1]]
        )
    else:
        return None
    is_projected = keys.get("GTModelTypeGeoKey") == PROJECTED
    unit = MAP_UNITS.get(keys.get("ProjLinearUnitsGeoKey", 9001), "") if is_projected else ""
    system = keys.get("ProjectedCSTypeGeoKey" if is_projected else "GeographicTypeGeoKey", 0)
    if system == CUSTOM:
        own = [
            (k, v)
            for k, v in keys.items()
            if k.endswith("GeoKey") and "Citation" not in k and "Raster" not in k
        ]
        name = f"{MAP} of its own ({zlib.crc32(repr(own).encode()):08x})"
    else:
        name = f"{MAP} EPSG:{int(system)}"
    space = Space(affine * [[-1], [1], [1]], (unit, unit), name)
    # Our positions are those of the pixels' centres.
    return space if keys.get("GTRasterTypeGeoKey") == AS_POINTS else space.shifted((0.5, 0.5))
