"""Data from sensors: a flat list of readings with the Euclidean inner product, weighted if they were calibrated."""

import functools
import math
from collections.abc import Iterator

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from fxwave.algebra.sparse import Matrix
from fxwave.case.tables.readings import Readings
from fxwave.elements.random import rank_order, uniform
from fxwave.elements.windows import hat_weights
from fxwave.wave.ensemble import Ensemble
from fxwave.wave.inputs import Inputs
from fxwave.wave.sensing.cones import Cones
from fxwave.wave.sensing.space import Waves
from fxwave.wave.stack import Stack
from fxwave.wave.stepping.dispersion import DispersionTransform
from fxwave.wave.stepping.march import Load
from fxwave.wave.stepping.stepper import Stepper

_MOST_TRACE_TIMES = 4096  # bounds the FFTs of the continuation where readings share no times


class SensorData:
    def __init__(self, ensemble: Ensemble, cones: Cones, schedule: Readings, time_radius: float) -> None:
        """`schedule` says who reads what and when. Its values are not used."""
        self.ensemble, self.cones, self.schedule, self.time_radius = ensemble, cones, schedule, time_radius
        self.count, self.missing = len(schedule.time), schedule.missing
        self._bounds = np.arange(ensemble.world.size + 1) * self.count // ensemble.world.size
        self._owned = np.arange(*self._bounds[ensemble.world.rank : ensemble.world.rank + 2])

    @property
    def listed(self) -> "SensorData":
        return self

    def load(self, inputs: Inputs) -> tuple[PETSc.Vec, PETSc.Vec | None]:
        assert inputs.measurement
        baseline = inputs.measurement.baseline
        measured = self.distribute(inputs.measurement.readings.value)
        return measured, None if baseline is None else self.distribute(baseline)

    def zeros(self) -> PETSc.Vec:
        return PETSc.Vec().createMPI((len(self._owned), self.count), comm=self.ensemble.world)

    def distribute(self, readings: np.ndarray) -> PETSc.Vec:
        data = self.zeros()
        data.array_w[:] = readings[self._owned]
        return data

    def collect(self, data: PETSc.Vec) -> np.ndarray:
        """All readings, on every rank."""
        readings = np.empty(self.count)
        self.ensemble.world.Allgatherv(data.array_r, [readings, np.diff(self._bounds)])
        return readings

    def gram(self, data: PETSc.Vec) -> PETSc.Vec:
        weighted = data.copy()
        if self.schedule.weight is not None:
            weighted.array_w[:] *= self.schedule.weight[self._owned]
        return weighted

    def noise(self, seed: int) -> PETSc.Vec:
        return self.distribute(2 * uniform(seed, 0, np.arange(self.count)) - 1)

    def holdout_keys(self, seed: int) -> np.ndarray:
        return rank_order(uniform(seed, 1, np.arange(self.count)))[self._owned]

    def path_keys(self, inputs: Inputs, seed: int) -> tuple[np.ndarray, int]:
        """A trace shares its path with its reciprocal twin."""
        places = np.vstack([points.coordinates for points in inputs.points.values()])
        place = np.unique(places, axis=0, return_inverse=True)[1].ravel()
        ends = place[[self.schedule.source, len(inputs.sources.names) + self.schedule.sensor]]
        paths, path = np.unique(ends.min(axis=0) * place.size + ends.max(axis=0), return_inverse=True)
        return rank_order(uniform(seed, 2, paths))[path][self._owned], len(paths)

    def as_traces(self, data: PETSc.Vec) -> np.ndarray:
        """Very many times are pooled."""
        mine, places, shape = self._trace_layout
        return np.bincount(places, self.collect(data)[mine], minlength=math.prod(shape)).reshape(shape)

    def from_traces(self, traces: np.ndarray) -> PETSc.Vec:
        (mine, places, _), readings = self._trace_layout, np.zeros(self.count)
        readings[mine] = traces.ravel()[places]
        self.ensemble.world.Allreduce(MPI.IN_PLACE, readings)
        return self.distribute(readings)

    @functools.cached_property
    def _trace_layout(self) -> tuple[np.ndarray, np.ndarray, tuple[int, int]]:
        schedule, world = self.schedule, self.ensemble.world
        times, row = np.unique(schedule.time, return_inverse=True)
        pairs, trace = np.unique(
            (Stack.part_of(schedule) * self.ensemble.source_count + schedule.source)
            * (schedule.sensor.max() + 1)
            + schedule.sensor,
            return_inverse=True,
        )
        pooled = -(-len(times) // _MOST_TRACE_TIMES)
        shape = (-(-len(times) // pooled), len(pairs[world.rank :: world.size]))
        mine = np.flatnonzero(trace % world.size == world.rank)
        return mine, row[mine] // pooled * shape[1] + trace[mine] // world.size, shape

    def observation(
        self, stepper: Stepper, dispersion: DispersionTransform | None = None
    ) -> "SensorObservation":
        return SensorObservation(self, stepper, dispersion)


class SensorObservation:
    """A rank keeps traces only for the sensors that touch its cells and the sources of its group."""

    def __init__(self, data: SensorData, stepper: Stepper, dispersion: DispersionTransform | None) -> None:
        self._dispersion, grid = dispersion, dispersion.times if dispersion else stepper.times
        self._data, self._stepper, schedule, sources = data, stepper, data.schedule, data.ensemble.sources
        rows = data.cones.rows(stepper.discretisation)
        near = np.flatnonzero(np.diff(rows.indptr))
        self._means, self._spread = Matrix(rows[near]), Matrix(rows[near].T)
        self._shape = (len(grid), len(near), stepper.width)

        self._mine = np.flatnonzero(np.isin(schedule.sensor, near) & np.isin(schedule.source, sources))
        times, self._window = np.unique(schedule.time[self._mine], return_inverse=True)
        first, self._weights = hat_weights(times, data.time_radius, grid)
        sensor, source = np.searchsorted(near, schedule.sensor[self._mine]), schedule.source[self._mine]
        self._first = (first[self._window] * len(near) + sensor) * stepper.width + np.searchsorted(
            sources, source
        )

    def read(self, waves: Waves) -> PETSc.Vec:
        traces = np.empty((self._stepper.steps + 1, *self._shape[1:]))
        for step, u in waves:
            self._means.multiply(u, traces[step])
        if self._dispersion:
            traces = self._dispersion.to_true_time(traces.reshape(len(traces), math.prod(self._shape[1:])))
        readings = np.zeros(self._data.count)
        readings[self._mine] = sum(weights * traces.take(places) for places, weights in self._taps())
        self._data.ensemble.world.Allreduce(MPI.IN_PLACE, readings)
        return self._data.distribute(readings)

    def transpose(self, data: PETSc.Vec) -> Load:
        readings, traces = self._data.collect(data)[self._mine], np.zeros(self._shape)
        for places, weights in self._taps():
            np.add.at(traces.ravel(), places, weights * readings)
        if self._dispersion:
            marched = self._dispersion.transpose(traces.reshape(len(traces), math.prod(self._shape[1:])))
            traces = np.ascontiguousarray(marched).reshape(len(marched), *self._shape[1:])
        load = self._stepper.block()
        return lambda step: self._spread.multiply(traces[step], load)

    def _taps(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each step under a hat, every reading's place in the flattened traces and its weight."""
        for offset, weights in enumerate(self._weights.T):
            yield self._first + offset * self._shape[1] * self._shape[2], weights[self._window]
