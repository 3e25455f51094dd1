"""Simulated noise."""

import math

import numpy as np
from numpy.typing import ArrayLike

from napari_wrfcm._arrays import as_real_array, is_finite_number
from napari_wrfcm._types import Array

HELP = {
    "poisson": "Photon noise, taking each value as a count.",
    "gaussian": "Standard deviation of Gaussian noise, in the image's units.",
    "rician": "Standard deviation of Rician (MRI magnitude) noise, in the image's units.",
    "impulse": "Share of the values to replace by random ones.",
    "salt_pepper": "Share of the values to replace by the lowest or the highest one.",
    "rng": "The same seed gives the same noise.",
}


def add_noise(
    image: ArrayLike,
    *,
    poisson: bool = False,
    gaussian: float = 0,
    rician: float = 0,
    impulse: float = 0,
    salt_pepper: float = 0,
    value_range: tuple[float, float] | None = None,
    rng: int | np.random.Generator | None = 0,
) -> Array:
    """Return a noisy copy of an image. The kinds of noise are applied in the order listed.

    Parameters
    ----------
    image : array
        Of any shape and real dtype. Channels get independent noise; NaN and infinity stay.
    poisson : bool
        Draw each value from a Poisson distribution with that mean. Negative values stay.
    gaussian, rician : float
        Standard deviations, in the image's units.
    impulse : float
        The share of values, 0..1, to replace by uniform draws from ``value_range``.
    salt_pepper : float
        The share of values, 0..1, to replace by either end of ``value_range``.
    value_range : (low, high), optional
        The range of impulses. If it is given, the result is clipped to it as well.
        By default 0..255 for uint8, and the image's own range otherwise.
    rng : int or numpy.random.Generator
        Seeds the noise.

    Returns
    -------
    array
        Of the image's shape and dtype. Integers are rounded, and clipped to what their type
        holds. A boolean image gives float32.
    """
    clean = np.asarray(as_real_array(image, "image"))
    for name, level, most in (
        ("gaussian", gaussian, math.inf),
        ("rician", rician, math.inf),
        ("impulse", impulse, 1),
        ("salt_pepper", salt_pepper, 1),
    ):
        if not is_finite_number(level) or not 0 <= level <= most:
            allowed = "a share from 0 to 1" if most == 1 else "a number of at least 0"
            raise ValueError(f"{name} must be {allowed}, not {level!r}.")
    finite = np.isfinite(clean)
    values = clean[finite].astype(float)
    if not values.size:
        raise ValueError("The image has no finite pixels: all are NaN or infinite.")
    low, high = value_range or (
        (0, 255) if clean.dtype == np.uint8 else (values.min(), values.max())
    )
    if value_range is not None and not -math.inf < low < high < math.inf:
        raise ValueError(f"value_range must be a low and a higher value, not {value_range!r}.")

    generator = np.random.default_rng(rng)
    if poisson:
        # Beyond the limit NumPy refuses to draw, and the noise is below float precision anyway.
        counted = (values > 0) & (values < 1e18)
        values[counted] = generator.poisson(values[counted])
    if gaussian:
        values += generator.normal(0, gaussian, values.size)
    if rician:
        real, imaginary = generator.normal(0, rician, (2, values.size))
        values = np.hypot(values + real, imaginary)
    if impulse:
        struck = generator.random(values.size) < impulse
        values[struck] = generator.uniform(low, high, struck.sum())
    if salt_pepper:
        struck = generator.random(values.size) < salt_pepper
        values[struck] = generator.choice([low, high], struck.sum())
    if value_range is not None:
        values = values.clip(low, high)

    noisy = clean.astype(np.float32 if clean.dtype == bool else clean.dtype)
    noisy[finite] = _representable(values, noisy.dtype)
    return noisy


def _representable(values: Array, dtype: np.dtype[np.generic]) -> Array:
    if dtype.kind == "f":
        largest = float(np.finfo(dtype.name).max)
        return values.clip(-largest, largest)
    limits = np.iinfo(dtype.name)
    # As a float, the largest 64-bit integer rounds up to one that does not fit.
    return np.rint(values).clip(limits.min, np.floor(np.nextafter(limits.max + 1.0, 0)))
