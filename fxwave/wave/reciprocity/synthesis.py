"""From the spectra of the traces to the readings, and the transpose of that."""

import numpy as np
from mpi4py import MPI
from scipy import sparse

from fxwave.elements.windows import hat_weights
from fxwave.wave.sensing.sensors import SensorData


class Synthesis:
    """The readings of a group's sources, from the spectra of their traces, as (frequency, sensor, source)."""

    def __init__(self, space: SensorData, sent: np.ndarray, synthesis: np.ndarray, grid: np.ndarray) -> None:
        """`sent` is (frequency, source), and `synthesis` takes a spectrum to its trace on the `grid` of times."""
        self._space = space
        schedule = space.schedule
        self._mine = np.flatnonzero(np.isin(schedule.source, space.ensemble.sources))
        # A group without readings of its own still takes part, with any one source.
        self.sources = np.unique(schedule.source[self._mine]) if len(self._mine) else schedule.source[:1]
        self.sensors = np.unique(schedule.sensor)
        self._sent = sent[:, None, self.sources]
        self._shape = (len(sent), len(self.sensors), len(self.sources))

        times, window = np.unique(schedule.time[self._mine], return_inverse=True)
        hats = _hats(times, space.time_radius, grid)
        # Readings usually share their times. Where they do not, the traces are made on the grid, which is shorter.
        if len(times) <= len(grid):
            self._traces = hats @ synthesis
            taps = sparse.eye_array(len(times), format="csr")[window]
        else:
            self._traces = synthesis
            taps = hats[window]
        sensor = np.searchsorted(self.sensors, schedule.sensor[self._mine])
        source = np.searchsorted(self.sources, schedule.source[self._mine])
        pairs = len(self.sensors) * len(self.sources)
        pair = np.repeat(sensor * len(self.sources) + source, np.diff(taps.indptr))
        places = taps.indices.astype(np.int64) * pairs + pair
        self._taps = sparse.csr_array(
            (taps.data, places, taps.indptr), shape=(len(window), len(self._traces) * pairs)
        )

    def __call__(self, responses: np.ndarray) -> np.ndarray:
        """All readings, on every rank. `responses` are this rank's partial sums, for signals with the spectrum 1."""
        spectra = (self._sent * responses).reshape(len(responses), -1)
        parts = np.vstack([spectra.real, spectra.imag])
        ensemble = self._space.ensemble
        ensemble.group.Allreduce(MPI.IN_PLACE, parts)
        readings = np.zeros(self._space.count)
        readings[self._mine] = self._taps @ (self._traces @ parts).ravel()
        ensemble.across.Allreduce(MPI.IN_PLACE, readings)
        return readings

    def transpose(self, readings: np.ndarray) -> np.ndarray:
        """The weights with which Re Σ weights × responses is the dot product of these readings and theirs."""
        traces = (readings[self._mine] @ self._taps).reshape(
            len(self._traces), self._shape[1] * self._shape[2]
        )
        real, imaginary = (self._traces.T @ traces).reshape(2, *self._shape)
        return self._sent * (real - 1j * imaginary)


def _hats(times: np.ndarray, radius: float, grid: np.ndarray) -> sparse.csr_array:
    """The matrix from a trace on the grid to its readings at these times."""
    first, weights = hat_weights(times, radius, grid)
    taps = weights.shape[1]
    columns = first[:, None] + np.arange(taps)
    return sparse.csr_array(
        (weights.ravel(), columns.ravel(), taps * np.arange(len(times) + 1)), shape=(len(times), len(grid))
    )
