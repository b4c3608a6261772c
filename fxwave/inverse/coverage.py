"""Where and when the data can see each unknown at all."""

from collections.abc import Iterable

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from fxwave.algebra.operators import Derivative
from fxwave.elements.unknowns import Unknowns
from fxwave.inverse.time_smoothing import Constancy, TimeSmoother

_WINDOW = 0.03  # of the experiment's length


def coverage(unknowns: Unknowns, derivative: Derivative, noises: Iterable[PETSc.Vec]) -> PETSc.Vec:
    """The size of the data's response to a change of an unknown at each time and vertex, relative to its largest.

    For white noise e, (Φ'ᵀ e)² has that response's square as its mean. A few draws suffice once they are
    averaged over neighbouring times and vertices.
    """
    vertices, end, result = unknowns.vertices, unknowns.span, unknowns.zeros()
    volumes = vertices.volumes
    for noise in noises:
        gradient = derivative.transpose(noise)
        for square, values in zip(unknowns.write(result), unknowns.read(gradient), strict=True):
            square += (values / volumes) ** 2
        gradient.destroy()
    for name, is_static in unknowns.static.items():
        window = (
            Constancy(end)
            if is_static or len(unknowns.times) == 1
            else TimeSmoother(unknowns.times, (_WINDOW * end) ** 2, 0)
        )
        squares = unknowns.write(result, name)
        squares /= window.weights[:, None]
        window.solve(squares)
        for square in squares:
            square[:] = np.sqrt(np.maximum(vertices.apply_mass(square[:, None])[:, 0] / volumes, 0))
        squares /= unknowns.comm.allreduce(squares.max(initial=0), op=MPI.MAX) or 1
    return result
