"""One module for each format, and here which endings mean which. This file is quick to import."""

import re
from pathlib import Path

RAW_ENDINGS = ("rawb", "raws")  # These have no header, so their reader takes a shape too.
VOLUME_READERS = {
    "nifti:read_nifti": ("nii", "hdr", "img"),
    "minc:read_minc": ("mnc", "mnc2"),
    "nifti:read_mgh": ("mgz", "mgh"),
    "brainweb:read_raw": RAW_ENDINGS,
}
VOLUME_ENDINGS = tuple(ending for endings in VOLUME_READERS.values() for ending in endings)
PICTURE_ENDINGS = ("png", "jpg", "jpeg", "bmp", "tif", "tiff")
STORE_KEY = "napari-wrfcm"  # the attribute that marks a Zarr store as our result

# Browsers number a second download before its last ending: "t1.rawb (1).gz".
_NAME = re.compile(r"(?P<stem>.*?)(\.(?P<ending>[a-z0-9]+)( ?\(\d+\))?(\.gz|\.bz2)?)?", re.I | re.S)


def split_name(path: Path) -> tuple[str, str]:
    """Return a file's name without its endings, and its format's ending in lower case."""
    match = _NAME.fullmatch(path.name)
    assert match
    return match["stem"], (match["ending"] or "").lower()


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))
