"""Kernels for the equations of WRFCM at m = 2. ``lattice/grid.py`` describes the arguments.

With y = x - r, the distance D_ij = sum k |y|^2 - 2 v_i . sum k y + S_j |v_i|^2 needs only the
window sums of y and |y|^2, the *moments*, whatever the number of classes.
"""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.jit import decay, f32, kernel

NEAREST = f32(1e-6)  # An exact match can round to a distance of zero, or below.


@kernel
def update_memberships(
    moments: Array, total: Array, v: Array, spans: Array, u: Array, sums: Array, work: Array
) -> tuple[float, float, float]:
    """Equation 13 into ``u``, and the numerators and denominators of equation 14 into ``sums``.

    Returns the clustering term of the objective, and the summed and the largest change in u.
    ``work`` is scratch, with a row for each class and two more. The last channel shares its loops
    with what follows it, so a grey image takes the fewest passes.
    """
    classes, channels = v.shape
    last, partial, share = channels - 1, classes, classes + 1
    objective = change = 0.0
    peak = np.int32(0)  # A positive float's bits rank as it does, and their maximum vectorises.
    for s in range(len(spans)):
        at, size = spans[s, 0], spans[s, 1] - spans[s, 0]
        for i in range(classes):
            square, twice = f32(0), f32(0)
            for channel in range(channels):
                square, twice = square + v[i, channel] * v[i, channel], f32(2) * v[i, channel]
                if channel < last:
                    for j in range(size):
                        before = work[partial, j] if channel else moments[channels, at + j]
                        work[partial, j] = before - twice * moments[channel, at + j]
            earlier = f32(i > 0)
            for j in range(size):
                before = work[partial, j] if last else moments[channels, at + j]
                distance = before + square * total[at + j] - twice * moments[last, at + j]
                work[i, j] = closeness = f32(1) / (distance if distance > NEAREST else NEAREST)
                work[share, j] = earlier * work[share, j] + closeness
        cost = f32(0)
        for j in range(size):
            work[share, j] = part = f32(total[at + j] > 0) / work[share, j]
            cost += part  # which is sum_i u^2 D
        objective += np.float64(cost)
        for i in range(classes):
            moved = mass = moment = f32(0)
            for j in range(size):
                new = work[i, j] * work[share, j]
                step = abs(new - u[i, at + j])
                u[i, at + j] = new
                moved += step
                bits = f32(step).view(np.int32)
                peak = bits if bits > peak else peak
                mass += new * new * total[at + j]
                moment += new * new * moments[last, at + j]
            change += np.float64(moved)
            sums[i, last] += moment
            sums[i, channels] += mass
            for channel in range(last):
                moment = f32(0)
                for j in range(size):
                    moment += u[i, at + j] * u[i, at + j] * moments[channel, at + j]
                sums[i, channel] += moment
    return objective, change, float(np.int32(peak).view(f32))


@kernel
def mix_prototypes(u: Array, v: Array, spans: Array, out: Array) -> None:
    """Write sum_i u^2 v_i per channel, then sum_i u^2: equation 18 needs their window sums."""
    classes, channels = v.shape
    for s in range(len(spans)):
        for channel in range(channels):
            for i in range(0, classes, 2):  # Two classes a pass saves loads and stores.
                k = i + (i + 1 < classes)
                is_pair, earlier = f32(k > i), f32(i > 0)
                a, b = v[i, channel], is_pair * v[k, channel]
                for j in range(spans[s, 0], spans[s, 1]):
                    p, q = u[i, j] * u[i, j], u[k, j] * u[k, j]
                    out[channel, j] = earlier * out[channel, j] + a * p + b * q
                    out[channels, j] = earlier * out[channels, j] + p + is_pair * q


@kernel
def update_weighted_residual(
    x: Array,
    pull: Array,
    total: Array,
    beta: Array,
    xi: Array,
    spans: Array,
    r: Array,
    trust: Array,
    moments: Array,
) -> float:
    """Equations 18 and 7, from the window sums of ``mix_prototypes``. Returns the fidelity term.

    ``trust`` holds S w^2, and ``moments`` gets y = x - r per channel, then |y|^2.
    """
    channels = len(x)
    fidelity = 0.0
    for s in range(len(spans)):
        for channel in range(channels):
            stiffness, rate = f32(2) * beta[channel], f32(2) * xi[channel]
            cost, earlier = f32(0), f32(channel > 0)
            for j in range(spans[s, 0], spans[s, 1]):
                force = pull[channels, j] * x[channel, j] - pull[channel, j]
                resistance = pull[channels, j] + stiffness * trust[channel, j] + f32(1e-30)
                r[channel, j] = residual = force / resistance
                moments[channel, j] = y = x[channel, j] - residual
                moments[channels, j] = earlier * moments[channels, j] + y * y
            for j in range(spans[s, 0], spans[s, 1]):
                square = r[channel, j] * r[channel, j]
                trust[channel, j] = weight = total[j] * decay(rate * square)
                cost += weight * square
            fidelity += beta[channel] * cost
    return fidelity
