"""A DICOM file's values, which mean the same however they are stored."""

import tempfile
from contextlib import suppress
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import uid
from pydicom.pixels.decoders.base import get_decoder
from pydicom.pixels.processing import apply_color_lut, apply_modality_lut

from napari_wrfcm._types import Array
from napari_wrfcm.io.formats.dicom_header import lookup, parsing

PIXELS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
LAYOUT = (
    *("Rows", "Columns", "NumberOfFrames", "SamplesPerPixel", "PlanarConfiguration"),
    *("PhotometricInterpretation", "BitsAllocated", "BitsStored", "HighBit", "PixelRepresentation"),
)


def decoded(file: Any, path: Path, syntax: Any) -> Array:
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


def values_of(file: Any, number: int, stored: Array) -> Array:
    if file.get("PhotometricInterpretation") == "PALETTE COLOR":
        return np.asarray(apply_color_lut(stored, file))
    if file.get("ModalityLUTSequence"):
        return np.asarray(apply_modality_lut(stored, file))
    slope, intercept = (
        lookup(file, number, "PixelValueTransformationSequence", name)
        for name in ("RescaleSlope", "RescaleIntercept")
    )
    slope, intercept = float(slope or file.get("DoseGridScaling") or 1), float(intercept or 0)
    if (slope, intercept) == (1, 0):
        slope, intercept = _real_world_line(file, number)
    if (slope, intercept) == (1, 0):
        return stored
    return stored.astype(np.float32) * np.float32(slope) + np.float32(intercept)


def _real_world_line(file: Any, number: int) -> tuple[float, float]:
    """A parametric map gives its values in their unit this way."""
    slope, intercept = (
        lookup(file, number, "RealWorldValueMappingSequence", f"RealWorldValue{name}")
        for name in ("Slope", "Intercept")
    )
    return float(slope or 1), float(intercept or 0)


def padding_of(file: Any, stored: Array) -> Array | None:
    """Return where a scanner has filled in what it did not measure."""
    prefix = next((name.removesuffix("PixelData") for name in PIXELS if name in file), "")
    names = f"{prefix}PixelPaddingValue", f"{prefix}PixelPaddingRangeLimit"
    ends = [value for name in names if isinstance(value := file.get(name), int | float)]
    if not ends or stored.ndim > 2:
        return None
    if stored.dtype == np.int16:  # Some write it without its sign.
        ends = [end - 2**16 * (end >= 2**15) for end in ends]
    return np.asarray((stored >= min(ends)) & (stored <= max(ends)))
