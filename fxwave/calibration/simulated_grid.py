"""Whole traces on a fine, even grid, on which a simulated laboratory filters what may be read only sparsely."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from fxwave.calibration.traces import ROLES, TraceIndex, rms
from fxwave.case.tables.readings import Readings

_SAMPLES_A_PERIOD = 48  # at the highest frequency, where a trace is then linear between samples to 0.15 %
_FEWEST_STEPS = 512


@dataclass(frozen=True)
class FineGrid:
    times: np.ndarray
    signals: np.ndarray  # the stated ones, as (time, source)

    @classmethod
    def resolving(cls, period: float, end: float, signals: Callable[[np.ndarray], np.ndarray]) -> Self:
        steps = max(math.ceil(_SAMPLES_A_PERIOD * end / period), _FEWEST_STEPS)
        times = np.linspace(0, end, steps + 1)
        return cls(times, signals(times))

    @property
    def step(self) -> float:
        return float(self.times[1])

    def traces(self, index: TraceIndex, simulate: Callable[[Readings], np.ndarray]) -> np.ndarray:
        """The index's traces, as (trace, time)."""
        source, sensor = (index.channel_of_trace[role].repeat(len(self.times)) for role in ROLES)
        time = np.tile(self.times, index.count)
        order = np.lexsort((sensor, time, source))
        values = np.empty(len(order))
        values[order] = simulate(Readings(source, sensor, time, values, missing=0).take(order))
        return values.reshape(index.count, -1)

    def read(self, index: TraceIndex, traces: Iterable[np.ndarray]) -> np.ndarray:
        """The readings of whole traces."""
        from scipy.interpolate import CubicSpline

        values = np.empty(len(index.time))
        for readings, trace in zip(index.split(), traces, strict=True):
            values[readings] = CubicSpline(self.times, trace)(index.time[readings])
        return values

    def coloured_noise(self, index: TraceIndex, random: np.random.Generator) -> np.ndarray:
        """Noise of variance 1 for each reading, with the spectrum of its source's signal."""
        length = 2 * len(self.times)  # so that the end of a trace is no neighbour of its start

        def noise(source: int) -> np.ndarray:
            white = random.normal(size=length)
            signal = self.signals[:, source]
            if not signal.any():
                return white[: len(self.times)]
            taps = signal / (rms(signal) * math.sqrt(len(signal)))
            return np.fft.irfft(np.fft.rfft(white) * np.fft.rfft(taps, length))[: len(self.times)]

        return self.read(index, map(noise, index.channel_of_trace["source"]))
