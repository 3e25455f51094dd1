"""Generated images whose true classes are known. Each function returns ``(image, truth)``."""

import numpy as np
import scipy  # Its submodules load on first use.

from napari_wrfcm._types import Array

TISSUES = {1: "CSF", 2: "grey matter", 3: "white matter"}
TISSUE_COLOURS = {1: "#0072b2", 2: "#d55e00", 3: "#f0e442"}  # from Okabe and Ito's palette
LESION_COLOUR = "#ff3cc8"
T1_LEVELS = (60, 145, 195)
COLOURS = ((30, 50, 110), (200, 60, 50), (90, 190, 80), (240, 220, 120))


def flat_phantom(n_classes: int = 4, size: int = 256, rng: int = 0) -> tuple[Array, Array]:
    """Return rounded regions of evenly spaced greys: a uint8 image, and labels 1..n_classes."""
    generator = np.random.default_rng(rng)
    scores = np.array([_waves(generator, (size, size), size / 10) for _ in range(n_classes)])
    truth = (scores.argmax(axis=0) + 1).astype(np.uint8)
    return np.linspace(0, 255, n_classes).round().astype(np.uint8)[truth - 1], truth


def colour_phantom(size: int = 256, rng: int = 0) -> tuple[Array, Array]:
    """Return rounded regions of four colours: a uint8 RGB image, and labels 1..4."""
    _, truth = flat_phantom(len(COLOURS), size, rng)
    return np.array(COLOURS, np.uint8)[truth - 1], truth


def texture_phantom(size: int = 384, rng: int = 0) -> tuple[Array, Array]:
    """Return regions of one mean grey that are smooth, grainy or striped, and labels 1..3."""
    generator, shape = np.random.default_rng(rng), (size, size)
    truth = np.argmax([_waves(generator, shape, size / 10) for _ in range(3)], axis=0)
    stripes = np.sqrt(2) * np.sin(
        0.5 * np.indices(shape).sum(axis=0) + 2 * _waves(generator, shape, 16)
    )
    textures = [0.2 * _waves(generator, shape, 6), _waves(generator, shape, 0.6), stripes]
    image = generator.normal(128 + 28 * np.choose(truth, textures), 6)
    return image.clip(0, 255).round().astype(np.uint8), (truth + 1).astype(np.uint8)


def nuclei_phantom(size: int = 384, count: int = 70, rng: int = 0) -> tuple[Array, Array]:
    """Return noisy, bright ovals, some of which touch: a uint8 image, and a number for each."""
    generator, truth = np.random.default_rng(rng), np.zeros((size, size), np.uint16)
    nearest, (y, x) = np.ones(truth.shape), np.indices(truth.shape)
    while truth.max() < count:
        (down, across), turn = generator.uniform(0, size, 2), generator.uniform(0, np.pi)
        offsets = (x - across + 1j * (y - down)) * np.exp(1j * turn) / generator.uniform(9, 14)
        distance = np.hypot(offsets.real / generator.uniform(1, 1.4), offsets.imag)
        if not ((distance < 0.9) & (nearest < 0.9)).any():
            truth[distance < nearest], nearest = truth.max() + 1, np.minimum(distance, nearest)
    levels = np.append(40, generator.uniform(130, 170, count))
    image = generator.normal(scipy.ndimage.gaussian_filter(levels[truth], 0.8), 18)
    return image.clip(0, 255).round().astype(np.uint8), truth


def brain_phantom(
    shape: tuple[int, int, int] = (80, 112, 96),
    bias: float = 0.2,
    levels: tuple[float, float, float] = T1_LEVELS,
    rng: int = 0,
) -> tuple[Array, Array]:
    """Return a synthetic brain-like volume: a float32 image, and labels for CSF, grey and white.

    Folded layers surround two ventricles. Tissues blend where they meet, and a smooth gain that
    spans ``bias`` multiplies them. Image and labels are 0 outside. It is not real anatomy.
    """
    z, y, x = np.meshgrid(*(np.linspace(-1.08, 1.08, n) for n in shape), indexing="ij", sparse=True)
    radius = min(shape) / 2
    depth = (1 - np.sqrt(z**2 + y**2 + x**2)) * radius
    # Sulci follow the zero level of a smooth random field, and close up deeper in the brain.
    from_sulcus = 5 * np.abs(_waves(np.random.default_rng(rng), shape, 4))
    from_sulcus += np.maximum(depth - 0.35 * radius, 0) / 2
    from_ventricle = np.sqrt((z / 0.16) ** 2 + (y / 0.36) ** 2 + ((abs(x) - 0.14) / 0.09) ** 2) - 1
    below_surface = np.minimum(depth - 1.5, from_sulcus - 0.7)

    def share(distance: Array) -> Array:
        return np.asarray(np.clip(0.5 + distance / 1.5, 0, 1))

    tissue = share(np.minimum(below_surface, 5 * from_ventricle))
    white = share(below_surface - 3) * tissue
    shares = np.stack([1 - tissue, tissue - white, white])
    inside = depth > 0
    drift = 0.6 * x + 0.5 * z - 0.7 * y**2 + 0.3 * x * y
    gain = 1 + bias * (drift - drift[inside].mean()) / np.ptp(drift[inside])
    image = np.tensordot(levels, shares, 1) * gain * inside
    return image.astype(np.float32), ((shares.argmax(axis=0) + 1) * inside).astype(np.uint8)


def _waves(rng: np.random.Generator, shape: tuple[int, ...], width: float) -> Array:
    """Return a smooth random field of zero mean and unit variance."""
    field = scipy.ndimage.gaussian_filter(rng.normal(size=shape), width, mode="wrap")
    return np.asarray((field - field.mean()) / field.std())
