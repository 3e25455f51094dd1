"""Which file endings mean what. Nothing here is slow to import."""

import re
from pathlib import Path

VOLUME_ENDINGS = ("nii", "hdr", "img", "mnc", "mnc2", "mgz", "mgh", "rawb", "raws")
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
