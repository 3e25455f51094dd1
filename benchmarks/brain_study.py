"""What a study needs of segment_brain: repeatable volumes, anatomy, other contrasts and lesions."""

from dataclasses import replace
from functools import cache

import numpy as np
from common import dice, parser, print_header, print_row
from scipy import ndimage

from napari_wrfcm import add_noise, read_volume, segment_brain
from napari_wrfcm.io.anatomy import upright
from napari_wrfcm.io.labels import read_labels
from napari_wrfcm.io.truths import scorable

NUCLEI, VENTRICLES = (10, 11, 12, 49, 50, 51), (4, 43)  # in FreeSurfer's labels

arguments = parser(__doc__)
if (data := arguments.parse_args().data) is None:
    arguments.error("--data is needed, since real heads cannot be generated.")


def scan(name):
    return read_volume(data / "brains" / f"{name}.nii.gz")


@cache
def sizes_of(*names):
    return sizes(segment_brain([scan(name) for name in names]))


def sizes(brain):
    return np.array([*brain.volumes.values(), brain.icv])


def disturbed(image):
    z, y, x = np.ogrid[tuple(slice(-1, 1, size * 1j) for size in image.shape)]
    yield "mirrored", image[..., ::-1]
    yield "turned by 10 degrees", ndimage.rotate(np.pad(image, 16), 10, reshape=False).clip(0)
    yield "with 2% more noise", add_noise(image, rician=0.02 * np.percentile(image, 95))
    yield "with a bias field", image * np.exp(0.1 * z + 0.05 * np.cos(2 * y) - 0.08 * x)


def print_change(title, before, after):
    print_row(title, *(f"{change:+.1f}" for change in 100 * (after / before - 1)))


print_header("Change, %", "CSF", "Grey", "White", "Intracranial")
for name in ("swiss_t1", "aomic1_t1"):
    volume = scan(name)
    for how, image in disturbed(np.float32(volume.data)):
        changed = sizes(segment_brain(replace(volume, data=image)))
        print_change(f"{name}, {how}", sizes_of(name), changed)
for first, *others in (
    ("visit1_t1", "visit2_t1"),
    ("visit1_t1", "visit1_t2"),
    ("trio_t1", "trio_t2"),
    ("trio_t1", "trio_pd"),
    ("trio_t1", "trio_t1", "trio_t2", "trio_pd"),
):
    print_change(f"{first} to {' with '.join(others)}", sizes_of(first), sizes_of(*others))

brain, aseg = segment_brain(scan("aomic1_t1")), scan("aomic1_aseg").data
truth = read_labels(data / "brains" / "aomic1_aseg.nii.gz")
truth = upright(scorable(truth, None, "aseg", brain.labels).data)
print_header("aomic1 against FreeSurfer", "Figure")
for title, value in {
    "Dice of grey matter": dice(brain.labels == 2, truth == 2),
    "Dice of white matter": dice(brain.labels == 3, truth == 3),
    "Deep nuclei called grey, %": 100 * np.mean(brain.labels[np.isin(aseg, NUCLEI)] == 2),
    "Lateral ventricles called CSF, %": 100 * np.mean(brain.labels[np.isin(aseg, VENTRICLES)] == 1),
    "Lateral ventricles, ml": brain.regions()["CSF ml"][2:4].sum(),
    "The same by FreeSurfer": np.isin(aseg, VENTRICLES).sum() / 1000,
    "Intracranial volume, ml": brain.icv,
}.items():
    print_row(title, f"{value:.1f}")

print_header("Lesions", "Experts' ml", "Found ml", "Dice")
for name in ("ms19", "ms07"):
    brain = segment_brain([scan(f"{name}_t1"), scan(f"{name}_flair")], lesions=True)
    drawn = scan(f"{name}_lesions").data > 0.5
    figures = drawn.sum() / 1000, brain.lesion_load, dice(brain.lesions, drawn)
    print_row(name, *(f"{value:.1f}" for value in figures))
