"""The default method's accuracy, and what becomes of it without each stage."""

from unittest import mock

import numpy as np
from common import load_brain, parser, print_header, print_row
from scipy import ndimage
from skimage.transform import downscale_local_mean

from napari_wrfcm import add_noise, evaluate, segment
from napari_wrfcm.experiments.cases import mixed_noise, photographs
from napari_wrfcm.io.images import read_image
from napari_wrfcm.lattice.labels import nearest, one_hot
from napari_wrfcm.methods.base import Solution, Step
from napari_wrfcm.methods.wrfcm import Wrfcm
from napari_wrfcm.phantoms import T1_LEVELS, brain_phantom, flat_phantom

WITHOUT = {
    "tuning": {"phi": 7.5, "xi": 0.0008, "neighbour_weight": 1, "window": 3},
    "outlier weights": {"xi": 0},
    "impulse measurement": {"impulse_rate": 0},
    "background": {"background": False},
    "hot pixels": {"hot_pixels": False},
    "outliers": {"outliers": False},
    "rare classes": {"rare_classes": False},
    "refinement": {"refine": False},
    "sharp edges": {"edges": "gradual"},
    "gradual edges": {"edges": "sharp"},
    "measured smoothing": {"blend": 1},
    "bias correction": {"bias_correction": False},
}


def cases(data):
    """Yield a name, an image, its truth and segment's arguments."""
    for classes in (4, 6):
        clean, truth = flat_phantom(classes)
        yield f"{classes} flat classes, mixed noise", mixed_noise(clean, 0), truth, {}
    hot = add_noise(clean, gaussian=15).astype(float)
    hot[9, 9] = 1e6
    yield "6 flat classes, one hot pixel", hot, truth, {}
    clean, truth = flat_phantom()
    yield "4 flat classes, 30% impulses only", add_noise(clean, impulse=0.3), truth, {}
    y, x = np.mgrid[:256, :256]
    truth = 2 * (x > 128) + (np.hypot(x - 60, y - 60) < 10)
    yield "a class of 0.5%, worst Dice", mixed_noise(np.uint8(40 + 90 * truth), 0), truth, {}
    truth = (x % 50 < 2) & (abs(y - 128) < 100)
    yield "lines 2 pixels wide, worst Dice", mixed_noise(np.uint8(60 + 130 * truth), 0), truth, {}
    truth = brain_phantom()[1]
    crisp = add_noise(np.uint8([0, *T1_LEVELS])[truth], gaussian=18)
    yield "synthetic brain with sharp edges", crisp, truth, {"mask": truth}

    image, truth = load_brain(data)
    brain, z = {"mask": truth, "bias_correction": True}, len(truth) // 2 - 1
    yield "brain 9%, 3-D", image, truth, brain
    yield "brain 9%, slice by slice", image, truth, brain | {"slice_axis": 0}
    yield "brain 9%, one stripped slice", image[z] * (truth[z] > 0), truth[z], {}
    vessels = np.zeros(truth.shape, bool)
    vessels[:, 4::28, 4::28] = True
    bright = np.median(image[truth == 3]) * np.random.default_rng(0).uniform(3, 5, truth.shape)
    vessels = ndimage.binary_dilation(vessels, np.ones((1, 2, 2)))
    yield "brain 9%, with vessels in 0.5%", np.where(vessels, bright, image), truth, brain
    if data is None:
        return
    image = load_brain(data, "t1_pn3_rf20")[0]
    yield "brain 3%, 3-D", image, truth, brain
    coarse = np.argmax([downscale_local_mean(truth == k, 2) for k in range(4)], axis=0)
    yield "brain 3%, at 2 mm", downscale_local_mean(image, 2), coarse, brain | {"mask": coarse}
    for case in photographs(data):
        yield f"photograph: {case.name}", case.image, case.truth, case.arguments
    for name in ("nuclei", "small_nuclei", "stack"):
        image, truth = (
            read_image(data / "microscopy" / f"{name}{end}.tif").data for end in ("", "_truth")
        )
        yield f"micrograph: {name}, worst Dice", image, truth > 0, {}


def score(name, image, truth, arguments):
    mask = arguments.get("mask")
    labels = segment(image, len(np.unique(truth)) - (mask is not None), **arguments).labels
    scores = evaluate(labels, truth, mask)
    return f"{100 * (scores.class_sds.min() if 'Dice' in name else scores.sa):.2f}"


def nearest_start(self, problem, progress=None):
    """Stand in for the whole WRFCM iteration: each pixel's nearest start, and no residual."""
    u = one_hot(nearest(problem.x, problem.start), len(problem.start)) * problem.grid.inside
    return Solution(Step(u, problem.start, 0 * problem.x, 0, 0), [0], [0], converged=True)


print_header("Case", "wrfcm", *(f"without {stage}" for stage in (*WITHOUT, "WRFCM")))
for name, image, truth, arguments in cases(parser(__doc__).parse_args().data):
    scores = [score(name, image, truth, arguments | off) for off in [{}, *WITHOUT.values()]]
    with mock.patch.object(Wrfcm, "solve", nearest_start):
        print_row(name, *scores, score(name, image, truth, arguments))
