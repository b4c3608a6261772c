"""How far a potential is from a known one."""

import math

import numpy as np
from petsc4py import PETSc

from fxwave.elements.potentials import Potentials
from fxwave.inverse.time_smoothing import TimeSmoother

_TIMES_AT_ONCE = 8


def relative_errors(
    potentials: Potentials, estimate: PETSc.Vec, truth: PETSc.Vec, smoother: TimeSmoother
) -> tuple[float, float] | None:
    """In L²(L²), and in the norm of the smoother's inner product. None if the truth is zero."""
    exact = _squared_norms(potentials, potentials.read(truth), smoother)
    wrong = _squared_norms(potentials, potentials.read(estimate) - potentials.read(truth), smoother)
    return (math.sqrt(wrong[0] / exact[0]), math.sqrt(wrong[1] / exact[1])) if exact[0] > 0 else None


def _squared_norms(potentials: Potentials, values: np.ndarray, smoother: TimeSmoother) -> np.ndarray:
    gram, squares = smoother.gram.tocsr(), np.zeros(2)
    for start in range(0, len(values), _TIMES_AT_ONCE):
        part = slice(start, start + _TIMES_AT_ONCE)
        weighed = potentials.vertices.apply_mass(values[part].T).T
        squares += (
            np.vdot(weighed, smoother.weights[part, None] * values[part]),
            np.vdot(weighed, gram[part] @ values),
        )
    return potentials.comm.allreduce(squares)
