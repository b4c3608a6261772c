"""The frequencies of the sources' signals."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

SIGNAL_SAMPLES = 2**14  # sixteen a period for a thousand periods
_ENERGY = (0.5, 0.9, 0.995)  # below `middle`, `upper` and `highest`
_FEWEST_PERIODS = 2.0  # in an experiment


def distinct_signals(signals: np.ndarray) -> tuple[list[np.ndarray], list[int]]:
    """The different columns of (time, source), and which of them each source sends. NumPy's `unique` is slow at this."""
    numbers: dict[bytes, int] = {}
    which = [numbers.setdefault(signal.tobytes(), len(numbers)) for signal in signals.T]
    return [np.frombuffer(signal, signals.dtype) for signal in numbers], which


@dataclass(frozen=True)
class Band:
    """Angular frequencies below which half, most and nearly all of each signal's energy lies."""

    middle: float
    upper: float
    highest: float

    @classmethod
    def of(cls, signals: np.ndarray, end: float) -> Self:
        """The band of signals that are given as (time, source), equidistant from 0 to `end`."""
        periods = np.full(len(_ENERGY), _FEWEST_PERIODS)
        for signal in distinct_signals(signals)[0]:
            if signal.any():
                energy = np.cumsum(np.abs(np.fft.rfft(signal / np.abs(signal).max(), 8 * len(signal))) ** 2)
                periods = np.maximum(periods, np.searchsorted(energy, np.multiply(_ENERGY, energy[-1])) / 8)
        return cls(*(2 * math.pi * periods / end).tolist())
