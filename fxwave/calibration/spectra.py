"""Traces as Fourier series in the wave's band, so that a transducer's response can be applied to them or undone.

A record ends while the wave still rings, and may have gaps. Its series is the most probable one for a Gaussian
process with the wave's power spectrum, which bridges the gaps and continues the record for a few periods.
"""

import functools

import numpy as np
from scipy import fft, linalg, sparse

from fxwave.calibration.sampling import TimeGrid
from fxwave.case.thresholds import NEGLIGIBLE

# Frequencies with less than this share of the greatest power are 0.3 % of a trace, and pass unfiltered.
_FAINT = 1e-5
RINGING = 6  # periods for which a response may last
# Limit: of conjugate gradients, which need about one iteration for each period that is bridged.
_MOST_ITERATIONS = 40
# Limit: of a series whose normal matrix is factorised. A longer one is preconditioned as if it had no end.
_LONGEST_DENSE = 2048


class Spectra:
    def __init__(self, grid: TimeGrid, traces: np.ndarray) -> None:
        """The model's traces, as (trace, time), show the band."""
        self.grid = grid
        # The series has room for the ringing of a response, which would otherwise wrap around to the start.
        self.length = fft.next_fast_len(
            grid.count + max(grid.count // 2, grid.samples(4 * RINGING)), real=True
        )
        self.omega = 2 * np.pi * fft.rfftfreq(self.length, grid.step)

        fade = np.cos(np.pi / 2 * np.arange(grid.count) / grid.count) ** 2
        faded = (traces - traces.mean(axis=1, keepdims=True)) * fade
        power = (np.abs(self.padded(faded / (np.abs(faded).max() or 1))) ** 2).sum(axis=0)
        self._power = power / power.max() if power.any() else np.ones(len(power))
        self.middle = float(self.mean(self.omega)) or self.omega[1]
        """The mean angular frequency."""
        self.bandwidth = self._power.sum() ** 2 / (self._power**2).sum() / (self.length * grid.step)
        """The width of a flat band with as many degrees of freedom, in cycles."""
        self.freedoms = self.bandwidth * grid.times[-1]
        """Half of the numbers that a wave takes which fills the record. The other half allows for its twin."""

    def of_traces(self, traces: np.ndarray) -> np.ndarray:
        """From (trace, time) to (trace, frequency)."""
        return self.of_readings(sparse.eye_array(traces.size, format="csr"), traces.ravel())

    def of_readings(self, sampler: sparse.csr_array, values: np.ndarray) -> np.ndarray:
        """As (trace, frequency), for the readings that the `sampler` takes from the grid."""
        from scipy.sparse.linalg import LinearOperator, cg

        count, unit = self.grid.count, np.abs(values).max() or 1
        traces = sampler.shape[1] // count
        density = sampler.shape[0] / sampler.shape[1]
        # An offset is no part of the wave, but the series must be free to hold it.
        power = np.append(1, self._power[1:]) + NEGLIGIBLE * _FAINT
        penalty = density * _FAINT / power

        def filtered(series: np.ndarray, gain: np.ndarray) -> np.ndarray:
            return fft.irfft(gain * fft.rfft(series.reshape(traces, -1)), self.length).ravel()

        def spread(readings: np.ndarray) -> np.ndarray:
            on_grid = (readings @ sampler).reshape(traces, count)
            return np.pad(on_grid, ((0, 0), (0, self.length - count))).ravel()

        def normal(series: np.ndarray) -> np.ndarray:
            by_trace = series.reshape(traces, -1)
            of_readings = spread(sampler @ by_trace[:, :count].ravel())
            return of_readings + filtered(series, penalty) + density * (by_trace @ self._unrest).ravel()

        shape = (traces * self.length,) * 2
        if self.length > _LONGEST_DENSE:
            approximate = functools.partial(filtered, gain=1 / (density + penalty))
        else:
            approximate = functools.partial(_solved, self._mean_normal(sampler, penalty))
        series, _ = cg(
            LinearOperator(shape, normal, dtype=float),
            spread(values / unit),
            rtol=_FAINT**0.5 / 10,
            maxiter=_MOST_ITERATIONS,
            M=LinearOperator(shape, approximate, dtype=float),
        )
        return unit * fft.rfft(series.reshape(traces, -1))

    @functools.cached_property
    def _unrest(self) -> sparse.csr_array:
        """The quadratic form of a series' steps before t = 0, when all is still. They lie at its other end."""
        before = np.arange(self.length - self.grid.samples(2 * RINGING), self.length)
        identity = sparse.eye_array(self.length, format="csr")
        steps = identity[(before + 1) % self.length] - identity[before]
        return sparse.csr_array(steps.T @ steps)

    def _mean_normal(self, sampler: sparse.csr_array, penalty: np.ndarray) -> tuple[np.ndarray, bool]:
        """The factor of the traces' mean normal matrix. It is each one's own if they share their times."""
        count = self.grid.count
        folded = sparse.csr_array(
            (sampler.data, sampler.indices % count, sampler.indptr), (sampler.shape[0], count)
        )
        normal = linalg.circulant(fft.irfft(penalty, self.length))
        normal[:count, :count] += (folded.T @ folded).toarray() * count / sampler.shape[1]
        normal += self._unrest.toarray() * sampler.shape[0] / sampler.shape[1]
        return linalg.cho_factor(normal, overwrite_a=True, check_finite=False)

    def padded(self, traces: np.ndarray) -> np.ndarray:
        """The spectra of traces that are simply cut off. That is quick, and good enough for a derivative."""
        return fft.rfft(traces, self.length)

    def to_traces(self, spectra: np.ndarray) -> np.ndarray:
        return fft.irfft(spectra, self.length)[..., : self.grid.count]

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Over the band, along the last axis."""
        return values @ self._power / self._power.sum()

    def delay(self) -> np.ndarray:
        """The logarithm of a delay by one radian of the mean frequency, as (1, frequency)."""
        return -1j * self.omega[None] / self.middle

    def responses(self, order: int) -> np.ndarray:
        """Logarithms of filters with the size 1 in the band, as (filter, frequency). The smoothest come first.

        They are made from powers of an all-pass filter that resonates at the band's middle, each also with a quarter
        period's phase. Such a Kautz series is causal, dies down quickly, and converges fast for a resonance.
        """
        s = 1j * self.omega
        ringing, damping = s**2 + self.middle**2, 4 * np.pi * self.bandwidth * s
        powers = np.vander((ringing - damping) / (ringing + damping), order + 1, increasing=True).T
        quadrature = (s - self.middle) / (s + self.middle)
        filters = np.stack([powers, quadrature * powers], axis=1).reshape(-1, len(s))
        # The floor keeps the filters moderate outside the band.
        weighted = np.sqrt(self._power / self._power.sum() + _FAINT**0.5 / len(s)) * filters
        triangle = np.linalg.qr(np.hstack([weighted.real, weighted.imag]).T, mode="r")
        return np.linalg.solve(triangle.T * np.sign(triangle.diagonal()), filters)


def _solved(factor: tuple[np.ndarray, bool], series: np.ndarray) -> np.ndarray:
    return linalg.cho_solve(factor, series.reshape(-1, len(factor[0])).T, check_finite=False).T.ravel()
