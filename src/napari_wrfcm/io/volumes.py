"""Reading and writing volumes, whatever their format."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
from numpy.typing import ArrayLike

from napari_wrfcm._arrays import as_real_array
from napari_wrfcm._types import Array
from napari_wrfcm.io.files import AnyPath, reading
from napari_wrfcm.io.formats import RAW_ENDINGS, VOLUME_ENDINGS, VOLUME_READERS, split_name
from napari_wrfcm.io.formats.nifti import write_nifti
from napari_wrfcm.io.volume import Stored, Volume, as_stored

LABEL_WORDS = re.compile(
    r"(?<![a-z])(crisp|labels?|[ad]?seg|segmentation|mask|truth)(?![a-z])", re.I
)
LABEL_INTENT = 1002
FEW_LABELS = 63


def read_volume(path: AnyPath, *, shape: Sequence[int] | None = None) -> Volume:
    """Read a NIfTI, Analyze, MINC, MGH or BrainWeb raw file, plain or compressed.

    Parameters
    ----------
    path : str or path
    shape : (z, y, x), optional
        The shape of a raw file that is not one of BrainWeb's sizes. Other formats ignore it.

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If its content cannot be read.
    """
    path = Path(path)
    with reading(path), np.errstate(all="ignore"):
        stored = _read(path, shape)
        data = stored.data
        if data.dtype.kind == "c":
            raise ValueError("its values are complex. Save their magnitude instead.")
        data = data.squeeze(tuple(a for a in range(3, data.ndim) if data.shape[a] == 1))
        if data.ndim > 4:
            raise ValueError(f"it has {data.ndim} axes, and 4 is the most. Split it first.")
        labels = _as_labels(data, _claims_labels(path, stored))
        stored = stored._replace(data=data if labels is None else labels)
        return Volume._of(stored, path, is_labels=labels is not None)


def write_volume(path: AnyPath, data: ArrayLike, *, like: Volume) -> None:
    """Write a NIfTI file on the grid and the affine of the file that ``like`` was read from.

    Parameters
    ----------
    path : str or path
        Ends in .nii or .nii.gz. A file that is there stays whole if the write fails.
    data : ([n,] z, y, x) array
        Laid out as ``like.data`` is. A leading axis, as of memberships, becomes the fourth.
    like : Volume
    """
    write_nifti(path, as_stored(np.asarray(as_real_array(data, "data")), like))


def _read(path: Path, shape: Sequence[int] | None) -> Stored:
    ending = split_name(path)[1]
    for name, endings in VOLUME_READERS.items():
        if ending in endings:
            reader: Callable[..., Stored] = resolve_name(f"napari_wrfcm.io.formats.{name}")
            return reader(path, shape) if ending in RAW_ENDINGS else reader(path)
    raise ValueError(f"its name must end in one of .{', .'.join(VOLUME_ENDINGS)}.")


def _claims_labels(path: Path, stored: Stored) -> bool:
    intent = None if stored.header is None else stored.header["intent_code"]
    return bool(intent == LABEL_INTENT or LABEL_WORDS.search(path.name))


def _as_labels(data: Array, claimed: bool) -> Array | None:
    """Return integers, if the file claims to hold labels or has a few values in solid regions."""
    top = data.max()
    if not (data.min() >= 0 and top <= (2**32 - 1 if claimed else FEW_LABELS)):
        return None
    labels = data
    if data.dtype.kind == "f":
        labels = np.rint(data)
        if np.abs(labels - data).max() > 0.03:  # MINC's scaling leaves labels a little off.
            return None
    labels = labels.astype(np.min_scalar_type(round(float(top))))
    if claimed:
        return labels
    rows = np.moveaxis(labels, np.argmax(labels.shape), 0)
    alike = np.count_nonzero((rows[1:] == rows[:-1]) & (rows[1:] > 0))
    return labels if alike > 0.6 * np.count_nonzero(rows[1:]) else None
