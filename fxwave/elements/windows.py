"""Means, values and integrals in time of a function that is linear between knots."""

import math

import numpy as np
from scipy import sparse


def hat_weights(times: np.ndarray, radius: float, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each time, the first step that its hat touches, and the weights of the steps from there on.

    The integrals are exact. A hat that reaches beyond the grid is cut off; one of radius 0 interpolates.
    """
    steps = len(grid) - 1
    centres, reach = np.clip(times / grid[-1], 0, 1)[:, None] * steps, radius / grid[-1] * steps
    count = min(math.ceil(2 * reach) + 1, steps)
    first = np.clip(np.floor(centres - reach), 0, steps - count).astype(np.int64)
    left = first + np.arange(count)

    weights = np.zeros((len(times), count + 1))
    if reach < 1e-9:
        weights[:] = np.maximum(1 - np.abs(first + np.arange(count + 1) - centres), 0)
        return first[:, 0], weights
    for begin, end in ((centres - reach, centres), (centres, centres + reach)):
        low, high = np.clip(begin, left, left + 1), np.clip(end, left, left + 1)
        for gauss in (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3)):
            at = low + gauss * (high - low)
            hat = (high - low) * (1 - np.abs(at - centres) / reach)
            weights[:, :-1] += hat * (left + 1 - at)
            weights[:, 1:] += hat * (at - left)
    return first[:, 0], weights / weights.sum(axis=1, keepdims=True)


def interpolation(shares: np.ndarray, knots: int) -> sparse.csr_array:
    """The matrix from equidistant knots to these shares of their span, as (share, knot). One knot is a constant."""
    positions = np.clip(shares, 0, 1) * (knots - 1)
    left = np.floor(positions + 1e-9).astype(int)
    right = np.where(positions - left > 1e-9, positions - left, 0)
    row, used = np.tile(np.arange(len(shares)), 2), np.append(1 - right, right) > 0
    entries = np.append(1 - right, right)[used], (row[used], np.append(left, left + 1)[used])
    return sparse.csr_array(entries, shape=(len(shares), knots))


def trapezoid(times: np.ndarray) -> np.ndarray:
    """The weights of the trapezoid rule. A single time has the weight 1."""
    if len(times) == 1:
        return np.ones(1)
    return np.convolve(np.diff(times), [0.5, 0.5])
