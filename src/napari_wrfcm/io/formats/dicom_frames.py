"""The planes of one DICOM file. Nothing else of its header is kept, and no message quotes it."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import copy
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom
from pydicom import uid
from pydicom.pixels.decoders.base import get_decoder
from pydicom.pixels.processing import apply_color_lut, apply_modality_lut
from pydicom.pixels.utils import get_expected_length

from napari_wrfcm._types import Array
from napari_wrfcm.io.files import require_file, require_memory
from napari_wrfcm.io.formats.colours import WHITE_ZERO

IN_TIME = ("TemporalPositionIdentifier", "AcquisitionNumber", "InstanceNumber")
AXIAL = (1, 0, 0, 0, 1, 0)
PIXELS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
LAYOUT = (
    *("Rows", "Columns", "NumberOfFrames", "SamplesPerPixel", "PlanarConfiguration"),
    *("PhotometricInterpretation", "BitsAllocated", "BitsStored", "HighBit", "PixelRepresentation"),
)
# What tells the frames of an enhanced file apart, if not their place or their time
CONTRASTS = (
    ("MREchoSequence", "EffectiveEchoTime"),
    ("MRImageFrameTypeSequence", "ComplexImageComponent"),
    ("MRImageFrameTypeSequence", "FrameType"),
    ("MRDiffusionSequence", "DiffusionBValue"),
    ("MRModifierSequence", "InversionTimes"),
)
AT_DETECTOR = "Its pixel size is that at the detector, so what it shows is somewhat smaller."


class About(NamedTuple):
    """What holds for all the frames of a file."""

    is_film: bool
    milliseconds: float  # from one frame to the next, or 0
    is_mri: bool
    segments: dict[int, str] | None  # the names of a Segmentation's
    threshold: float  # above which a pixel is in its segment
    notes: tuple[str, ...]


class Frame(NamedTuple):
    """Directions and positions run to left, posterior and superior."""

    data: Array  # (rows, columns, [colours])
    is_padding: Array | None
    directions: Array  # (2, 3): along a row, then down a column
    spacing: tuple[float, float] | None  # in that order
    depths: tuple[
        float, ...
    ]  # the step between slices and their thickness, as far as they are given
    position: Array | None
    time: tuple[float, ...]
    contrast: tuple[str, ...]
    segment: int
    about: About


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
    require_file(path)
    with parsing(path):
        file = pydicom.dcmread(path, force=True)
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
    stored = _decoded(file, path, syntax).reshape(shape if samples > 1 else shape[:-1])
    with parsing(path):
        about = _about(file)
        return [_frame(file, number, plane, about) for number, plane in enumerate(stored)]


def _decoded(file: Any, path: Path, syntax: Any) -> Array:
    """Return the values as they are stored, whichever library unpacks them."""
    if syntax in uid.UncompressedTransferSyntaxes:
        with suppress(ValueError), parsing(path):  # Its length is right, so it is not damaged.
            return np.asarray(file.pixel_array)
        raise ValueError(f"{path.name} lays its pixels out in a way that is not supported.")
    if _can_decode(syntax):
        with parsing(path):
            return np.asarray(file.pixel_array)
    try:
        return _decoded_by_itk(file, syntax)
    except ValueError:
        doubt = ", or it is damaged" * (
            syntax in (*uid.JPEGTransferSyntaxes, *uid.JPEGLSTransferSyntaxes)
        )
        raise ValueError(
            f"the compression of {path.name} ({syntax.name}) is not supported{doubt}. Unpack it."
        ) from None


def _can_decode(syntax: Any) -> bool:
    """Pillow decodes only 8 bits of lossy JPEG, so ITK is asked for the extended kind."""
    try:
        return get_decoder(syntax).is_available and syntax != uid.JPEGExtended12Bit
    except NotImplementedError:
        return False


def _decoded_by_itk(file: Any, syntax: Any) -> Array:
    """ITK would invert and rescale by the header, so it gets a file of the pixels alone."""
    from napari_wrfcm.io.formats.itk import read_with_itk

    bare = pydicom.Dataset({file[name].tag: copy(file[name]) for name in LAYOUT if name in file})
    bare["PixelData"], bare.file_meta = file["PixelData"], pydicom.dataset.FileMetaDataset()
    bare.file_meta.TransferSyntaxUID, bare.SOPInstanceUID = syntax, uid.generate_uid()
    bare.SOPClassUID = uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage
    if int(file.get("SamplesPerPixel") or 1) == 1:
        bare.PhotometricInterpretation = "MONOCHROME2"
    with tempfile.TemporaryDirectory() as folder:
        bare.save_as(path := Path(folder, "pixels.dcm"), enforce_file_format=True)
        return read_with_itk(path, "GDCMImageIO")[0].swapaxes(0, 2)


def _values(file: Any, number: int, stored: Array) -> Array:
    if file.get("PhotometricInterpretation") == "PALETTE COLOR":
        return np.asarray(apply_color_lut(stored, file))
    if file.get("ModalityLUTSequence"):
        return np.asarray(apply_modality_lut(stored, file))
    slope, intercept = (
        _lookup(file, number, "PixelValueTransformationSequence", name)
        for name in ("RescaleSlope", "RescaleIntercept")
    )
    slope, intercept = float(slope or file.get("DoseGridScaling") or 1), float(intercept or 0)
    if (slope, intercept) == (1, 0):
        return stored
    return stored.astype(np.float32) * np.float32(slope) + np.float32(intercept)


def _padding(file: Any, stored: Array) -> Array | None:
    """Return where a scanner has filled in what it did not measure."""
    prefix = next((name.removesuffix("PixelData") for name in PIXELS if name in file), "")
    names = f"{prefix}PixelPaddingValue", f"{prefix}PixelPaddingRangeLimit"
    ends = [value for name in names if isinstance(value := file.get(name), int | float)]
    if not ends or stored.ndim > 2:
        return None
    if stored.dtype == np.int16:  # Some write it without its sign.
        ends = [end - 2**16 * (end >= 2**15) for end in ends]
    return np.asarray((stored >= min(ends)) & (stored <= max(ends)))


def _frame(file: Any, number: int, plane: Array, about: About) -> Frame:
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
    segment = value("SegmentIdentificationSequence", "ReferencedSegmentNumber")
    return Frame(
        _values(file, number, plane),
        _padding(file, plane),
        directions,
        (float(steps[1]), float(steps[0])) if steps and all(steps) else None,
        tuple(abs(float(one)) for one in gap if one),
        position,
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
    is_at_detector = bool(file.get("ImagerPixelSpacing")) and not file.get("PixelSpacing")
    return About(
        "FrameTime" in file or "FrameTimeVector" in file,
        float(file.get("FrameTime") or 0),
        file.get("Modality") == "MR",
        names if is_segmentation else None,
        float(file.get("MaximumFractionalValue") or 255) / 2 if is_fractional else 0,
        (
            *[WHITE_ZERO] * (file.get("PhotometricInterpretation") == "MONOCHROME1"),
            *[AT_DETECTOR] * is_at_detector,
        ),
    )


def _lookup(file: Any, number: int, group: str, name: str) -> Any:
    """Enhanced DICOM keeps a value with its frame, or with all frames. Classic DICOM has one."""
    own = list(file.get("PerFrameFunctionalGroupsSequence", ())[number : number + 1])
    for groups in (*own, *file.get("SharedFunctionalGroupsSequence", ())):
        for item in groups.get(group, ()):
            if name in item:
                return item.get(name)
    return file.get(name)
