"""One module for each format, and here which endings mean which. This file is quick to import."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

VOLUME_READERS = {
    "nifti:read_nifti": ("nii", "hdr", "img"),
    "minc:read_minc": ("mnc", "mnc2"),
    "nifti:read_mgh": ("mgz", "mgh"),
    "brainweb:read_raw": ("rawb", "raws"),
    "itk:read_itk": ("nrrd", "nhdr", "mha", "mhd"),
    "dicom:read_dicom": ("dcm", "ima", "dicom"),
}
PICTURE_READERS = {
    "pictures:read_picture": ("png", "jpg", "jpeg", "bmp"),
    "tiff:read_tiff": ("tif", "tiff"),
}
VOLUME_ENDINGS = tuple(ending for endings in VOLUME_READERS.values() for ending in endings)
PICTURE_ENDINGS = tuple(ending for endings in PICTURE_READERS.values() for ending in endings)
STORE_KEY = "napari-wrfcm"  # the attribute that marks a Zarr store as our result

# Browsers number a second download before its last ending: "t1.rawb (1).gz".
_NAME = re.compile(r"(?P<stem>.*?)(\.(?P<ending>[a-z0-9]+)( ?\(\d+\))?(\.gz|\.bz2)?)?", re.I | re.S)


class Hints(NamedTuple):
    """What a caller knows and a file does not. A reader takes a path and these."""

    raw_shape: Sequence[int] | None = None
    series: int | None = None  # which of a file's separate images, from 0
    as_stack: bool = False  # A folder's numbered pictures are the slices of one image.
    as_labels: bool = False  # A palette's indices count, and not its colours.
    parts: Sequence[
        Path
    ] = ()  # The files of a DICOM series, if its folder has been sorted already.


def split_name(path: Path) -> tuple[str, str]:
    """Return a file's name without its endings, and its format's ending in lower case."""
    match = _NAME.fullmatch(path.name)
    assert match
    return match["stem"], (match["ending"] or "").lower()


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def beside(path: Path, *endings: str) -> Path | None:
    """Return the file of the same name with one of these endings, which may be a broken link."""
    stem = split_name(path)[0]
    names = (f"{stem}.{x}{packed}" for x in endings for packed in ("", ".gz", ".bz2"))
    spelt = (
        path.with_name(one) for name in names for one in (name, stem + name[len(stem) :].upper())
    )
    return next(filter(os.path.lexists, spelt), None)


def is_dicom(path: Path) -> bool:
    """Scanners often give their files no ending, or Analyze's, so the content counts too."""
    if (ending := split_name(path)[1]) in {*VOLUME_ENDINGS, *PICTURE_ENDINGS} - {"img"}:
        return ending in VOLUME_READERS["dicom:read_dicom"]
    try:
        with path.open("rb") as file:
            return file.read(132)[128:] == b"DICM"
    except OSError:
        return False


def chosen_series(count: int, hints: Hints) -> int:
    if hints.series is None and count > 1:
        raise ValueError(
            f"it holds {count} separate images, which are not slices of one. Choose one with "
            f"--series, from 0 to {count - 1}."
        )
    if count > 1 and not 0 <= (hints.series or 0) < count:
        raise ValueError(f"it holds the series 0 to {count - 1}, and not {hints.series}.")
    return (hints.series or 0) if count > 1 else 0
