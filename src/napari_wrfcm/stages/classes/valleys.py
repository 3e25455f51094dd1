"""Whether two classes are really two: a valley lies between them in the plateaus' histogram."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.stages.histogram import Histogram, distances

MIN_GAP = 0.7  # in units of the noise
VALLEY = 0.6  # the highest density between two classes, relative to the lower of their peaks
PEAK = 0.8  # the least density between two classes that are one, relative to the higher
DETOUR = 1.05  # A class that lengthens the way between two others by less lies between them.
NO_PEAK = 0.3  # of the density at a level: the least on the way to its neighbours
NO_PLATEAU = 0.05  # of the mean plateau weight
STEPS = np.linspace(0, 1, 9)[:, None]  # from one class to another


def adjacent(centres: Array) -> Array:
    """Return, for each pair of classes, whether no third one lies between them."""
    return _adjacent(np.asarray(centres, float).tobytes(), len(centres))


@lru_cache(16)  # Several stages ask about the same classes.
def _adjacent(content: bytes, classes: int) -> Array:
    distance = distances(np.frombuffer(content).reshape(classes, -1))
    pairs = ~np.eye(classes, dtype=bool)
    least = min(MIN_GAP, distance.max() / classes)  # A twin of either is not between them.
    for to_third in distance:
        on_the_way = to_third + to_third[:, None] < DETOUR * distance
        pairs &= ~(on_the_way & (np.minimum(to_third, to_third[:, None]) > least))
    pairs.flags.writeable = False
    return pairs


def adjacent_pairs(centres: Array) -> Iterator[tuple[int, int]]:
    return zip(*np.nonzero(np.triu(adjacent(centres))), strict=True)


def valley(histogram: Histogram, centres: Array, a: int, b: int) -> float:
    """Return the least density between two classes, relative to the lower of their peaks.

    A small class beside a huge one has no peak in the density. But its edge shows as a valley
    in the share of the pixels that lie on plateaus, so the deeper of the two counts.
    """
    if np.linalg.norm(centres[b] - centres[a]) < MIN_GAP:
        return 1
    density, of_all = _profiles(histogram, centres, a, b)
    return float(
        min(p[2:-2].min() / min(p[:3].max(), p[-3:].max()) for p in (density, density / of_all))
    )


def share_a_peak(histogram: Histogram, centres: Array, a: int, b: int) -> bool:
    """Tell whether two classes split one plateau between them."""
    if np.linalg.norm(centres[b] - centres[a]) < MIN_GAP:
        return True
    density, _ = _profiles(histogram, centres, a, b)
    return bool(density[2:-2].mean() > PEAK * max(density[0], density[-1]))


def _profiles(histogram: Histogram, centres: Array, a: int, b: int) -> tuple[Array, Array]:
    """Return the density of plateaus, and of all pixels, at nine steps from a class to another."""
    line, owner = centres[b] - centres[a], histogram.owners(centres)
    pair = (owner == a) | (owner == b)
    along = (histogram.points[pair] - centres[a]) @ line / (line @ line + 1e-12)
    nearness = np.exp(-0.5 * ((along - STEPS) / 0.12) ** 2)
    return nearness @ histogram.plateaus[pair] + 1e-30, nearness @ histogram.counts[pair] + 1e-20


def are_distinct(histogram: Histogram, centres: Array) -> bool:
    return all(valley(histogram, centres, a, b) < VALLEY for a, b in adjacent_pairs(centres))


def between(centres: Array) -> Array:
    """Return, for each class, whether it has a neighbour on either side."""
    lines = [
        centres[near] - centre for centre, near in zip(centres, adjacent(centres), strict=True)
    ]
    return np.array([(line @ line.T < 0).any() for line in lines])


def hold_only_edges(histogram: Histogram, centres: Array) -> Array:
    """Return, for each class, whether its pixels are on the way between two others."""
    edges = between(centres) & (histogram.flatness(centres) < NO_PLATEAU)
    if not edges.any():
        return np.asarray(edges)
    neighbours = adjacent(centres)
    for i in np.flatnonzero(edges).tolist():  # A textured class has no plateau, but has a peak.
        others = np.flatnonzero(neighbours[i]).tolist()
        densities = [_profiles(histogram, centres, i, other)[1] for other in others]
        edges[i] = all(density.min() > NO_PEAK * density[0] for density in densities)
    return np.asarray(edges)
