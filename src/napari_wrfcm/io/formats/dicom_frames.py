"""The planes of one DICOM file. Nothing else of its header is kept, and no message quotes it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom
from pydicom.pixels.decoders.base import get_decoder
from pydicom.pixels.processing import apply_color_lut
from pydicom.pixels.utils import get_expected_length

from napari_wrfcm._types import Array
from napari_wrfcm.io.files import require_memory

IN_TIME = ("TemporalPositionIdentifier", "AcquisitionNumber", "InstanceNumber")
AXIAL = (1, 0, 0, 0, 1, 0)


class Frame(NamedTuple):
    """Directions and positions run to left, posterior and superior."""

    data: Array  # (rows, columns, [colours])
    directions: Array  # (2, 3): along a row, then down a column
    spacing: tuple[float, float] | None  # in that order
    thickness: float
    position: Array | None
    time: tuple[float, ...]
    is_film: bool
    is_mri: bool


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


def read_frames(path: Path) -> list[Frame]:
    with parsing(path):
        file = pydicom.dcmread(path, force=True)
        syntax = file.file_meta.setdefault(
            "TransferSyntaxUID", pydicom.uid.ImplicitVRLittleEndian
        ).value
        count, is_mosaic = (
            int(file.get("NumberOfFrames") or 1),
            "MOSAIC" in file.get("ImageType", ()),
        )
        shape = (count, int(file.Rows), int(file.Columns), int(file.get("SamplesPerPixel") or 1))
        # A decoder might fill what is missing with zeros.
        if len(file.PixelData) < (1 if syntax.is_encapsulated else get_expected_length(file)):
            raise EOFError
        scales = [_rescale(file, number) for number in range(count)]
    if is_mosaic:
        raise ValueError("it is a Siemens mosaic, which is not supported. Convert it to NIfTI.")
    require_memory(shape, 4)
    if _can_decode(syntax):
        with parsing(path):
            planes = _decoded(file, shape, scales)
    else:
        planes = _decoded_by_itk(path, scales, syntax.name)
    with parsing(path):
        return [_frame(file, number, plane) for number, plane in enumerate(planes)]


def _can_decode(syntax: Any) -> bool:
    """Pillow decodes only 8 bits of lossy JPEG, so ITK is asked for the extended kind."""
    try:
        return get_decoder(syntax).is_available and syntax != pydicom.uid.JPEGExtended12Bit
    except NotImplementedError:
        return False


def _decoded(file: Any, shape: tuple[int, ...], scales: list[tuple[float, float]]) -> list[Array]:
    planes = file.pixel_array.reshape(shape if shape[-1] > 1 else shape[:-1])
    if file.get("PhotometricInterpretation") == "PALETTE COLOR":
        return list(apply_color_lut(planes, file))
    if set(scales) == {(1, 0)}:
        return list(planes)
    return [
        plane * np.float32(slope) + np.float32(intercept)
        for plane, (slope, intercept) in zip(planes.astype(np.float32), scales, strict=True)
    ]


def _decoded_by_itk(path: Path, scales: list[tuple[float, float]], syntax: str) -> list[Array]:
    from napari_wrfcm.io.formats.itk import read_with_itk

    problem = f"{path.name} is damaged, or its compression ({syntax}) cannot be read. Unpack it."
    if len(set(scales)) > 1:  # ITK would rescale all frames as it does the first.
        raise ValueError(problem)
    try:
        data = read_with_itk(path, "GDCMImageIO")[0]
    except ValueError:
        raise ValueError(problem) from None
    return list(data.swapaxes(0, 2))


def _frame(file: Any, number: int, plane: Array) -> Frame:
    def value(group: str, name: str) -> Any:
        return _lookup(file, number, group, name)

    tilt = value("PlaneOrientationSequence", "ImageOrientationPatient") or AXIAL
    directions = np.reshape(np.array(tilt, float), (2, 3))
    steps = value("PixelMeasuresSequence", "PixelSpacing") or file.get("ImagerPixelSpacing")
    gap = [
        value("PixelMeasuresSequence", name) for name in ("SpacingBetweenSlices", "SliceThickness")
    ]
    position = value("PlanePositionSequence", "ImagePositionPatient")
    position = np.array(position, float) if position else None
    if int(file.get("NumberOfFrames") or 1) > 1 and "PerFrameFunctionalGroupsSequence" not in file:
        offsets = file.get("GridFrameOffsetVector")  # Without it, only the first frame has a place.
        is_placed = offsets and position is not None
        position = (
            position + (offsets[number] - offsets[0]) * np.cross(*directions) if is_placed else None
        )
    phase = value("FrameContentSequence", "TemporalPositionIndex")
    return Frame(
        plane,
        directions,
        (float(steps[1]), float(steps[0])) if steps and all(steps) else None,
        abs(float(gap[0] or gap[1] or 1)),
        position,
        (*(float(file.get(name) or 0) for name in IN_TIME), float(phase or 0), number),
        "FrameTime" in file or "FrameTimeVector" in file,
        file.get("Modality") == "MR",
    )


def _rescale(file: Any, number: int) -> tuple[float, float]:
    slope, intercept = (
        _lookup(file, number, "PixelValueTransformationSequence", name)
        for name in ("RescaleSlope", "RescaleIntercept")
    )
    return float(slope or file.get("DoseGridScaling") or 1), float(intercept or 0)


def _lookup(file: Any, number: int, group: str, name: str) -> Any:
    """Enhanced DICOM keeps a value with its frame, or with all frames. Classic DICOM has one."""
    own = list(file.get("PerFrameFunctionalGroupsSequence", ())[number : number + 1])
    for groups in (*own, *file.get("SharedFunctionalGroupsSequence", ())):
        for item in groups.get(group, ()):
            if name in item:
                return item.get(name)
    return file.get(name)
