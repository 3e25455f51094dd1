"""DICOM series of our own making."""

import numpy as np
import pydicom
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset

PATIENT = "Placeholder^Name"


def save_series(folder, data, *, number=1, step=(0, 0, 3), name="IM{}", **tags):
    """Save (slices, rows, columns) under names that are out of order, and return the files."""
    folder.mkdir(parents=True, exist_ok=True)
    files, order = [], np.random.default_rng(0).permutation(len(data))
    for z, plane in enumerate(data):
        file = Dataset()
        file.file_meta = FileMetaDataset()
        file.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
        file.SOPClassUID, file.SeriesInstanceUID = uid.MRImageStorage, f"1.2.3.{number}"
        file.set_pixel_data(np.int16(plane), "MONOCHROME2", 16)
        file.PatientName = file.PatientID = file.SeriesDescription = PATIENT
        file.Modality, file.SeriesNumber, file.InstanceNumber = "MR", number, int(order[z])
        file.ImageOrientationPatient, file.PixelSpacing = [1, 0, 0, 0, 1, 0], [2, 1]
        file.ImagePositionPatient = (np.multiply(z, step) + np.array([10, 20, 30])).tolist()
        for key, value in tags.items():
            setattr(file, key, value(z) if callable(value) else value)
        files.append(folder / name.format(order[z]))
        file.save_as(files[-1], enforce_file_format=True)
    return files


def item(**values):
    one = Dataset()
    one.update(values)
    return one


def save_frames(path, frames, depths, own=lambda _: {}, **tags):
    """Save one enhanced file on the grid of ``save_series``. ``own`` gives a frame's groups."""
    [first] = save_series(path.parent, np.zeros((1, *frames.shape[1:])), number=9, name=path.name)
    file = pydicom.dcmread(first)
    file.set_pixel_data(frames, "MONOCHROME2", 8 * frames.itemsize)
    file.SliceThickness = 3
    file.PerFrameFunctionalGroupsSequence = [
        item(PlanePositionSequence=[item(ImagePositionPatient=[10, 20, 30 + 3 * int(z)])], **own(i))
        for i, z in enumerate(depths)
    ]
    file.update(tags)
    file.save_as(path)
    return path
