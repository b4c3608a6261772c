"""Where and when the data can see the potential at all."""

from collections.abc import Iterable

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from fxwave.elements.potentials import Potentials
from fxwave.inverse.operators import Derivative
from fxwave.inverse.time_smoothing import TimeSmoother

_WINDOW = 0.03  # of the experiment's length


def coverage(potentials: Potentials, derivative: Derivative, noises: Iterable[PETSc.Vec]) -> PETSc.Vec:
    """The size of the data's response to a change of c at each time and vertex, relative to the largest.

    For white noise e, (Φ'ᵀ e)² has that response's square as its mean. A few draws suffice once they are
    averaged over neighbouring times and vertices.
    """
    vertices = potentials.vertices
    window = TimeSmoother(potentials.times, (_WINDOW * potentials.times[-1]) ** 2, 0)
    volumes = vertices.apply_mass(np.ones((potentials.shape[1], 1)))[:, 0]
    result = potentials.zeros()
    squares = potentials.write(result)
    for noise in noises:
        gradient = derivative.transpose(noise)
        for square, values, weight in zip(squares, potentials.read(gradient), window.weights, strict=True):
            square += (values / volumes) ** 2 / weight
        gradient.destroy()
    window.solve(squares)
    for square in squares:
        square[:] = np.sqrt(np.maximum(vertices.apply_mass(square[:, None])[:, 0] / volumes, 0))
    squares /= potentials.comm.allreduce(squares.max(initial=0), op=MPI.MAX) or 1
    return result
