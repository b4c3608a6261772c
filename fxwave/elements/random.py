"""Random numbers that depend on what they are for, not on which rank draws them."""

import numpy as np
from numpy.typing import ArrayLike


def uniform(*keys: ArrayLike) -> np.ndarray:
    """A number in (0, 1) for each combination of the integer keys, which broadcast."""
    state = np.zeros(1, np.uint64)
    for key in keys:
        # The SplitMix64 mixing function.
        state = state + np.asarray(key).astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    return ((state >> np.uint64(12)) + 0.5) / 2**52


def rank_order(keys: np.ndarray) -> np.ndarray:
    """The same order, spread evenly over (0, 1), so that a threshold takes exactly its share."""
    ranks = np.empty(keys.size)
    ranks[np.argsort(keys, axis=None)] = np.arange(keys.size)
    return (ranks.reshape(keys.shape) + 0.5) / keys.size
