"""The planes of one DICOM file. Nothing else of its header is kept, and no message quotes it."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydicom import uid
from pydicom.pixels.utils import get_expected_length

from napari_wrfcm._types import Array
from napari_wrfcm.io.files import require_file, require_memory
from napari_wrfcm.io.formats.colours import WHITE_ZERO
from napari_wrfcm.io.formats.dicom_header import (
    AT_DETECTOR,
    lookup,
    parsing,
    plane_of,
    read_file,
    spacing_of,
)
from napari_wrfcm.io.formats.dicom_pixels import PIXELS, decoded, padding_of, values_of

IN_TIME = ("TemporalPositionIdentifier", "AcquisitionNumber", "InstanceNumber")
# What tells the frames of an enhanced file apart, if not their place or their time
CONTRASTS = (
    ("MREchoSequence", "EffectiveEchoTime"),
    ("MRImageFrameTypeSequence", "ComplexImageComponent"),
    ("MRImageFrameTypeSequence", "FrameType"),
    ("MRDiffusionSequence", "DiffusionBValue"),
    ("MRModifierSequence", "InversionTimes"),
)
MAGNIFIED = "Its pixel size is that at the detector, so what it shows is somewhat smaller."


class About(NamedTuple):
    """What holds for all the frames of a file."""

    is_film: bool
    milliseconds: float  # from one frame to the next, or 0
    is_mri: bool
    reference: str  # Positions can be compared where this is the same.
    segments: dict[int, str] | None  # the names of a Segmentation's
    threshold: float  # above which a pixel is in its segment
    notes: tuple[str, ...]


class Frame(NamedTuple):
    """Directions and positions run to left, posterior and superior."""

    data: Array  # (rows, columns, [colours])
    is_padding: Array | None
    directions: Array  # (2, 3): along a row, then down a column
    spacing: tuple[float, float] | None  # in that order
    depths: tuple[float, ...]  # the step between slices and their thickness, if given
    position: Array | None
    location: float | None  # along the slices' normal, from no known origin
    number: int  # of its file in the series
    time: tuple[float, ...]
    contrast: tuple[str, ...]
    segment: int
    about: About


def read_frames(path: Path) -> list[Frame]:
    require_file(path)
    with parsing(path):
        file = read_file(path)
        syntax = file.file_meta.setdefault("TransferSyntaxUID", uid.ImplicitVRLittleEndian).value
        count, samples = (
            int(file.get(name) or 1) for name in ("NumberOfFrames", "SamplesPerPixel")
        )
        shape = (count, int(file.Rows), int(file.Columns), samples)
        pixels = next(file.get(name) for name in PIXELS if name in file)
        is_packed = not syntax.is_transfer_syntax or syntax.is_encapsulated
        # A decoder might fill what is missing with zeros.
        if len(pixels) < (1 if is_packed else get_expected_length(file)):
            raise EOFError
        is_mosaic = "MOSAIC" in file.get("ImageType", ())
    if is_mosaic:
        raise ValueError("it is a Siemens mosaic, which is not supported. Convert it to NIfTI.")
    require_memory(shape, 4)
    stored = decoded(file, path, syntax).reshape(shape if samples > 1 else shape[:-1])
    with parsing(path):
        about = _about(file)
        return [_frame(file, number, plane, about) for number, plane in enumerate(stored)]


def _frame(file: Any, number: int, plane: Array, about: About) -> Frame:
    def value(group: str, name: str) -> Any:
        return lookup(file, number, group, name)

    directions, position = plane_of(file, number)
    gap = [
        value("PixelMeasuresSequence", name) for name in ("SpacingBetweenSlices", "SliceThickness")
    ]
    if int(file.get("NumberOfFrames") or 1) > 1 and "PerFrameFunctionalGroupsSequence" not in file:
        offsets = file.get("GridFrameOffsetVector")  # Without it, only the first frame has a place.
        is_placed = offsets and position is not None
        position = (
            position + (offsets[number] - offsets[0]) * np.cross(*directions) if is_placed else None
        )
    phase = value("FrameContentSequence", "TemporalPositionIndex")
    segment = value("SegmentIdentificationSequence", "ReferencedSegmentNumber")
    return Frame(
        values_of(file, number, plane),
        padding_of(file, plane),
        directions,
        spacing_of(file, number),
        tuple(abs(float(one)) for one in gap if one),
        position,
        None if (location := file.get("SliceLocation")) in (None, "") else float(location),
        int(file.get("InstanceNumber") or 0),
        (*(float(file.get(name) or 0) for name in IN_TIME), float(phase or 0), number),
        tuple(str(value(*place)) for place in CONTRASTS),
        int(segment or 0),
        about,
    )


def _about(file: Any) -> About:
    is_segmentation = file.get("Modality") == "SEG"
    names = {
        int(x.SegmentNumber): str(x.get("SegmentLabel") or "")
        for x in file.get("SegmentSequence", ())
    }
    is_fractional = file.get("SegmentationType") == "FRACTIONAL"
    is_at_detector = any(map(file.get, AT_DETECTOR)) and not file.get("PixelSpacing")
    return About(
        "FrameTime" in file or "FrameTimeVector" in file,
        float(file.get("FrameTime") or 0),
        file.get("Modality") == "MR",
        str(file.get("FrameOfReferenceUID") or ""),
        names if is_segmentation else None,
        float(file.get("MaximumFractionalValue") or 255) / 2 if is_fractional else 0,
        (
            *[WHITE_ZERO] * (file.get("PhotometricInterpretation") == "MONOCHROME1"),
            *[MAGNIFIED] * is_at_detector,
        ),
    )
