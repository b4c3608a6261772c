"""Potentials as PETSc vectors: values at the vertices, linear in time between equidistant knots."""

import functools

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from fxwave.algebra.kernels import BATCH
from fxwave.case.formula import Formula
from fxwave.elements.vertices import Vertices
from fxwave.runtime.ranks import collective_errors


class Potentials:
    def __init__(self, vertices: Vertices, end: float, intervals: int) -> None:
        self.vertices, self.comm = vertices, vertices.halo.comm
        self.times = np.linspace(0, end, intervals + 1)
        self.shape = (len(self.times), vertices.halo.owned)

    def zeros(self) -> PETSc.Vec:
        knots, halo = len(self.times), self.vertices.halo
        return PETSc.Vec().createMPI((knots * halo.owned, knots * halo.total), comm=self.comm)

    def read(self, potential: PETSc.Vec) -> np.ndarray:
        """A view as (knot, owned vertex)."""
        return potential.array_r.reshape(self.shape)

    def write(self, potential: PETSc.Vec) -> np.ndarray:
        return potential.array_w.reshape(self.shape)

    def interpolate(self, source: str | float, where: str) -> PETSc.Vec:
        formula = Formula(source, variables="t" + "xyz"[: self.vertices.specimen.dimension], where=where)
        potential = self.zeros()
        with collective_errors(self.comm):
            for time, values in zip(self.times, self.write(potential), strict=True):
                values[:] = formula(t=time, points=self.vertices.points)
        return potential

    def extremes(self, potential: PETSc.Vec) -> tuple[float, float]:
        values = potential.array_r
        low, high = values.min(initial=0), values.max(initial=0)
        return self.comm.allreduce(low, op=MPI.MIN), self.comm.allreduce(high, op=MPI.MAX)

    def batch(self, index: int, steps: int) -> tuple[slice, np.ndarray]:
        """The knots on which a batch of time steps depends, and their weights as (knot, step)."""
        return _batch(index, steps, len(self.times) - 1)


@functools.lru_cache(maxsize=4096)
def _batch(index: int, steps: int, intervals: int) -> tuple[slice, np.ndarray]:
    positions = np.minimum(index * BATCH + np.arange(BATCH), steps) * intervals / steps
    knots = np.arange(int(positions[0]), int(np.ceil(positions[-1])) + 1)
    return slice(knots[0], knots[-1] + 1), np.maximum(1 - np.abs(knots[:, None] - positions), 0)
