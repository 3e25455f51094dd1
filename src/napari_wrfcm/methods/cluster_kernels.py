"""Kernels for the equations of WRFCM. ``lattice/grid.py`` describes the arguments.

With y = x - r, the distance D_ij = sum k |y|^2 - 2 v_i . sum k y + S_j |v_i|^2 needs only the
window sums of y and |y|^2, the *moments*, whatever the number of classes.
"""

import numpy as np

from napari_wrfcm._types import Array
from napari_wrfcm.lattice.jit import SPAN, decay, f32, kernel


@kernel
def _power(values: Array, exponent: np.float32, size: int, out: Array) -> None:
    if exponent == 2:
        for j in range(size):
            out[j] = values[j] * values[j]
    else:
        for j in range(size):
            out[j] = values[j] ** exponent


@kernel
def _sharpen(closeness: Array, exponent: np.float32, size: int) -> None:
    """Raise each pixel's values to a power, relative to its largest so that none overflows."""
    for j in range(size):
        largest = f32(0)
        for i in range(len(closeness)):
            largest = max(largest, closeness[i, j])
        for i in range(len(closeness)):
            closeness[i, j] = (closeness[i, j] / largest) ** exponent


@kernel
def update_memberships(
    moments: Array, total: Array, v: Array, m: np.float32, spans: Array, u: Array, sums: Array
) -> tuple[float, float, float]:
    """Equation 13 into ``u``, and the numerators and denominators of equation 14 into ``sums``.

    Returns the clustering term of the objective, and the summed and the largest change in u.
    """
    classes, channels = v.shape
    distance = np.empty((classes, SPAN), np.float32)
    closeness = np.empty((classes, SPAN), np.float32)
    scratch = np.zeros((3, SPAN), np.float32)
    share, powered, peak = scratch[0], scratch[1], scratch[2]
    objective = change = 0.0
    for s in range(len(spans)):
        start, size = spans[s, 0], spans[s, 1] - spans[s, 0]
        weight, square = total[start:], moments[channels, start:]
        for i in range(classes):
            d, close = distance[i], closeness[i]
            for channel in range(channels):
                y, level = moments[channel, start:], v[i, channel]
                before = d if channel else square
                for j in range(size):
                    d[j] = before[j] + level * (level * weight[j] - f32(2) * y[j])
            for j in range(size):
                close[j] = f32(1) / (abs(d[j]) + f32(1e-6))  # An exact match can round below zero.
        if m != 2:
            _sharpen(closeness, f32(1) / (m - f32(1)), size)
        for j in range(size):
            share[j] = 0
        for i in range(classes):
            close = closeness[i]
            for j in range(size):
                share[j] += close[j]
        for j in range(size):
            share[j] = f32(weight[j] > 0) / share[j]
        for i in range(classes):
            d, close, member = distance[i], closeness[i], u[i, start:]
            moved = cost = mass = f32(0)
            for j in range(size):
                new = close[j] * share[j]
                step = abs(new - member[j])
                member[j] = new
                moved += step
                peak[j] += max(step - peak[j], f32(0))  # A plain max becomes a slow masked store.
            _power(member, m, size, powered)
            for j in range(size):
                cost += powered[j] * d[j]
                mass += powered[j] * weight[j]
            change += float(moved)
            objective += float(cost)
            sums[i, channels] += mass
            for channel in range(channels):
                y, moment = moments[channel, start:], f32(0)
                for j in range(size):
                    moment += powered[j] * y[j]
                sums[i, channel] += moment
    largest = f32(0)
    for j in range(SPAN):
        largest = max(largest, peak[j])
    return objective, change, float(largest)


@kernel
def mix_prototypes(u: Array, v: Array, m: np.float32, spans: Array, out: Array) -> None:
    """Write sum_i u^m v_i per channel, then sum_i u^m: equation 18 needs their window sums."""
    classes, channels = v.shape
    powered = np.empty(SPAN, np.float32)
    for s in range(len(spans)):
        start, size = spans[s, 0], spans[s, 1] - spans[s, 0]
        for i in range(classes):
            _power(u[i, start:], m, size, powered)
            earlier = f32(i > 0)
            for row in range(channels + 1):
                level, mixed = v[i, row] if row < channels else f32(1), out[row, start:]
                for j in range(size):
                    mixed[j] = earlier * mixed[j] + level * powered[j]


@kernel
def update_weighted_residual(
    x: Array, pull: Array, total: Array, beta: Array, xi: Array, spans: Array, r: Array, w: Array
) -> float:
    """Equations 18 and 7, from the window sums of ``mix_prototypes``. Returns the fidelity term."""
    channels = len(x)
    fidelity = 0.0
    for s in range(len(spans)):
        start, size = spans[s, 0], spans[s, 1] - spans[s, 0]
        weight, mass = total[start:], pull[channels, start:]
        for channel in range(channels):
            value, target = x[channel, start:], pull[channel, start:]
            residual, trust = r[channel, start:], w[channel, start:]
            stiffness, rate, cost = f32(2) * beta[channel], xi[channel], f32(0)
            for j in range(size):
                resistance = mass[j] + stiffness * weight[j] * trust[j] * trust[j]
                residual[j] = (mass[j] * value[j] - target[j]) / max(resistance, f32(1e-30))
            for j in range(size):
                square = residual[j] * residual[j]
                trust[j] = decay(rate * square)
                cost += weight[j] * trust[j] * trust[j] * square
            fidelity += float(beta[channel] * cost)
    return fidelity


@kernel
def fill_moments(x: Array, r: Array, spans: Array, out: Array) -> None:
    """Write y = x - r per channel, then |y|^2."""
    channels = len(x)
    for s in range(len(spans)):
        start, size = spans[s, 0], spans[s, 1] - spans[s, 0]
        square = out[channels, start:]
        for channel in range(channels):
            value, residual, y = x[channel, start:], r[channel, start:], out[channel, start:]
            earlier = f32(channel > 0)
            for j in range(size):
                y[j] = value[j] - residual[j]
                square[j] = earlier * square[j] + y[j] * y[j]
