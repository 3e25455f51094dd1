"""DICOM series of our own making."""

import numpy as np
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
            setattr(file, key, value)
        files.append(folder / name.format(order[z]))
        file.save_as(files[-1], enforce_file_format=True)
    return files
