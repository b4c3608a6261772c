"""The model's traces on a fine, even grid of times, from which they are filtered and read at any time."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy import fft
from scipy import sparse

from fxwave.calibration.traces import TraceIndex

# Derived: at the highest frequency, cubic interpolation is then right to 0.2 %.
_SAMPLES_A_PERIOD = 12
# Derived: taps so many samples apart, six a period, give any filter up to three times the highest frequency.
_TAP = 2


@dataclass(frozen=True)
class TimeGrid:
    step: float
    count: int

    @classmethod
    def resolving(cls, period: float, end: float) -> Self:
        steps = math.ceil(round(_SAMPLES_A_PERIOD * end / period, 6))  # the same in any unit of time
        return cls(end / steps, steps + 1)

    @property
    def times(self) -> np.ndarray:
        return self.step * np.arange(self.count)

    @staticmethod
    def samples(periods: int) -> int:
        """In so many periods of the highest frequency."""
        return periods * _SAMPLES_A_PERIOD

    def lags(self, first: float, last: float) -> np.ndarray:
        """The lags of the taps of a response between two delays, in samples."""
        return _TAP * np.arange(math.ceil(first / self.step / _TAP), math.ceil(last / self.step / _TAP) + 1)

    def sampler(self, index: TraceIndex) -> sparse.csr_array:
        """The map from a flattened array of (trace, time) to the readings, by cubic interpolation."""
        position = index.time / self.step
        first = np.clip(np.floor(position).astype(int) - 1, 0, self.count - 4)
        x, nodes = position - first, range(4)
        weights = [math.prod((x - other) / (own - other) for other in nodes if other != own) for own in nodes]
        columns = (index.trace * self.count + first)[:, None] + nodes
        shape = (len(x), index.count * self.count)
        return sparse.csr_array(
            (np.transpose(weights).ravel(), columns.ravel(), 4 * np.arange(len(x) + 1)), shape
        )


def delayed(traces: np.ndarray, lag: int) -> np.ndarray:
    """Along the last axis, with zeros for what is not known."""
    result, kept = np.zeros_like(traces), max(traces.shape[-1] - abs(lag), 0)
    result[..., max(lag, 0) :][..., :kept] = traces[..., max(-lag, 0) :][..., :kept]
    return result


def filtered(traces: np.ndarray, lags: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """The sum of the delayed traces times their taps."""
    count = traces.shape[-1]
    length = 2 ** math.ceil(math.log2(count + np.abs(lags).max(initial=0) + 1))
    response = np.bincount(lags % length, taps, length)
    return fft.irfft(fft.rfft(traces, length) * fft.rfft(response), length)[..., :count]


def correlations(measured: np.ndarray, modelled: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """The correlation of each measured trace with the analytic signal of its delayed model, as (..., lag).

    The size tells how alike their envelopes are, and the angle how far their phases differ.
    """
    length = 2 ** math.ceil(math.log2(measured.shape[-1] + np.abs(lags).max() + 1))
    return 2 * fft.ifft(fft.rfft(measured, length) * fft.rfft(modelled, length).conj(), length)[..., lags]
