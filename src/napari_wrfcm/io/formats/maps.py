"""Where a picture lies on the earth, by its GeoTIFF tags or by a world file beside it."""

import re
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from napari_wrfcm._files import read_text
from napari_wrfcm.image import MAP, Image, Space
from napari_wrfcm.io.formats import beside, split_name
from napari_wrfcm.units import LENGTHS

# The pixel scale, tie points, transformation, and the keys with their numbers and text.
GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737)
TRANSFORMATION, KEYS, TEXTS = 34264, 34735, 34737
KEY_CODES = {"GTModelTypeGeoKey": 1024, "GeographicTypeGeoKey": 2048, "ProjectedCSTypeGeoKey": 3072}
MAP_UNITS = {
    9001: "m",
    9002: "ft",
    9003: "ft",
    9036: "km",
}  # The two feet differ by 2 in a million.
CITATION, CITATION_CODE = "PCSCitationGeoKey", 3073
IN_FULL = "ESRI PE String = "  # so GDAL cites a projection that has no code
PROJECTED, GEOGRAPHIC, AS_POINTS, CUSTOM = 1, 2, 2, 32767
# GeoTIFF's codes for projections that keep areas, or nearly so in the zone that they are made for
KEEP_AREAS = (1, 3, 4, 5, 6, 8, 9, 10, 11, 16, 18, 22, 24, 26, 27, 28)
MOST_DISTORTION = 0.01  # of an area
UNNAMED = "an unnamed map"


class GeoTags(NamedTuple):
    tags: list[tuple[Any, ...]]  # as tifffile's ``extratags``


def on_map(image: Image, path: Path, page: Any = None) -> Image:
    """Give a plane its place, and a unit only if its pixels' areas are true in that."""
    tags = [page.tags[code] for code in GEO_TAGS if code in page.tags] if page else []
    keys = (page.geotiff_tags or {}) if tags else {}
    native = GeoTags([(t.code, t.dtype, t.count, t.value, True) for t in tags]) if tags else None
    if len(image.space.units) == 2 and not tags and (files := world_files(path)):
        keys, native = _from_world_file(*files)
    image = replace(image, native=native)
    if len(image.space.units) != 2 or (space := _place(keys)) is None:
        return image
    unit, cause = _unit(keys, space, image.spatial_shape)
    image = replace(image, space=replace(space, units=(unit, unit)))
    return image if unit else image.noted(f"{cause}, so it is measured in pixels.")


def world_files(path: Path) -> list[Path]:
    """Return a picture's world file and its projection, as far as it has them."""
    ending = split_name(path)[1]
    if (world := beside(path, f"{ending[:1]}{ending[-1:]}w", f"{ending}w", "wld")) is None:
        return []
    return [world, *filter(None, [beside(path, "prj")])]


def _from_world_file(world: Path, projection: Path | None = None) -> tuple[dict[str, Any], GeoTags]:
    """Return what a GeoTIFF would say in its place, as tifffile's keys and as tags."""
    try:
        words = read_text(world).replace("\N{MINUS SIGN}", "-").split()
        if any(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", word) for word in words):
            raise ValueError  # That comma could mean two things.
        a, d, b, e, east, north = numbers = [float(word.replace(",", ".")) for word in words]
        if not (np.isfinite(numbers).all() and a * e != b * d):
            raise ValueError
    except ValueError:
        raise ValueError(f"its world file, {world.name}, must hold six plain numbers.") from None
    # It places the first pixel's centre, and GeoTIFF its corner.
    matrix = [a, b, 0, east - (a + b) / 2, d, e, 0, north - (d + e) / 2, *[0] * 7, 1]
    keys = _system_in(projection) if projection else {}
    tags: list[tuple[Any, ...]] = [(TRANSFORMATION, "d", 16, matrix, True)]
    listed = [(1025, 0, 1, 1), *((KEY_CODES[x], 0, 1, keys[x]) for x in keys.keys() - {CITATION})]
    if text := keys.get(CITATION):
        listed.append((CITATION_CODE, TEXTS, len(text) + 1, 0))
        tags.append((TEXTS, "s", 0, f"{text}|", True))
    directory = [1, 1, 0, len(listed), *(number for key in sorted(listed) for number in key)]
    tags.append((KEYS, "H", len(directory), directory, True))
    return keys | {"ModelTransformation": matrix}, GeoTags(tags)


def _system_in(projection: Path) -> dict[str, Any]:
    import pyproj  # Slow to import, and only maps need it.

    try:
        system = pyproj.CRS(read_text(projection))
    except (ValueError, pyproj.exceptions.CRSError):
        return {}
    code = min(system.to_epsg() or CUSTOM, CUSTOM)
    if not system.is_projected:
        return (
            {"GTModelTypeGeoKey": GEOGRAPHIC, "GeographicTypeGeoKey": code}
            if system.is_geographic
            else {}
        )
    keys = {"GTModelTypeGeoKey": PROJECTED, "ProjectedCSTypeGeoKey": code}
    if code < CUSTOM:
        return keys
    text = system.to_wkt("WKT1_ESRI").encode("ascii", "replace").decode()
    return keys | {CITATION: IN_FULL + text}


def _place(keys: dict[str, Any]) -> Space | None:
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
    if (system := _system(keys)) == CUSTOM:
        own = [
            (k, v)
            for k, v in keys.items()
            if k.endswith("GeoKey") and "Citation" not in k and "Raster" not in k
        ]
        name = f"{MAP} of its own ({zlib.crc32((_in_full(keys) or repr(own)).encode()):08x})"
    else:
        name = f"{MAP} EPSG:{system}" if system else UNNAMED
    space = Space(affine * [[-1], [1], [1]], ("", ""), name)
    # Our positions are those of the pixels' centres.
    return space if keys.get("GTRasterTypeGeoKey") == AS_POINTS else space.shifted((0.5, 0.5))


def _system(keys: dict[str, Any]) -> int:
    is_projected = keys.get("GTModelTypeGeoKey") == PROJECTED
    return int(keys.get("ProjectedCSTypeGeoKey" if is_projected else "GeographicTypeGeoKey", 0))


def _in_full(keys: dict[str, Any]) -> str:
    return str(keys.get(CITATION, "")).partition(IN_FULL)[2]


def _unit(keys: dict[str, Any], space: Space, shape: tuple[int, ...]) -> tuple[str, str]:
    """Return the unit, or else why there is none."""
    if keys.get("GTModelTypeGeoKey") == GEOGRAPHIC:
        return "", "Its pixels are in degrees, whose areas vary"
    if keys.get("GTModelTypeGeoKey") != PROJECTED:
        return "", "It has a place on a map, by its tags or a world file, but no projection or unit"
    import pyproj

    named = keys.get("ProjLinearUnitsGeoKey")
    if (is_custom := (code := _system(keys)) in (0, CUSTOM)) and not _in_full(keys):
        method = keys.get("ProjCoordTransGeoKey")
        if method is not None and method not in KEEP_AREAS:
            return "", "Its projection does not keep areas"
        return MAP_UNITS.get(named or 0, ""), "Its projection names no unit that is known here"
    try:
        system = pyproj.CRS(_in_full(keys) if is_custom else code)
        metres, projection = system.axis_info[0].unit_conversion_factor, pyproj.Proj(system)
    except pyproj.exceptions.ProjError:
        return "", "The unit of its projection is not known here"
    unit = next((x for x, (_, size) in LENGTHS.items() if np.isclose(size, metres, rtol=1e-4)), "")
    unit = unit if named is None else MAP_UNITS.get(named, "")
    if not unit:
        return "", "Its projection names no unit that is known here"
    corners = np.array([(y, x, 1) for y in (0, shape[0]) for x in (0, shape[1])])
    south, east, _ = space.affine @ corners.T * LENGTHS[unit][1] / metres
    scales = np.array(projection.get_factors(*projection(east, -south, inverse=True)).areal_scale)
    if not (abs(scales - 1) <= MOST_DISTORTION).all():
        return "", f"Its projection, {system.name}, does not keep areas here"
    return unit, ""
