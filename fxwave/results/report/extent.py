"""What one pass over a field tells: its range, and where and when it is large."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Extent:
    low: float
    high: float
    mean_size: np.ndarray
    """The mean over time of the absolute value, at each vertex."""
    strongest_step: int
    usual_peak: float
    """The largest size at a time, averaged so that neither a brief spike nor a long calm decides."""

    def half_peaks(self) -> list[float]:
        """Half the usual peak, with each sign for which the field reaches it."""
        half = self.usual_peak / 2
        return [level for level in (-half, half) if self.low < level < self.high]


def extent(slices: Iterable[np.ndarray]) -> Extent:
    low = high = 0.0
    total, strengths = np.zeros(1), []
    for values in slices:
        values = np.nan_to_num(values, posinf=0, neginf=0)
        low, high = min(low, values.min()), max(high, values.max())
        total = total + np.abs(values)
        strengths.append(np.abs(values).max())
    usual = float(np.average(strengths, weights=strengths)) if any(strengths) else 0.0
    # The data see least at the two ends of the experiment, so a peak there counts less.
    strongest = np.argmax(np.hanning(len(strengths) + 2)[1:-1] * strengths)
    return Extent(float(low), float(high), total / len(strengths), int(strongest), usual)
