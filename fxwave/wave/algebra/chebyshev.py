"""A polynomial preconditioner, which needs no inner products and does the same on any partition.

For wide blocks it works in single precision, and the Krylov method around it restores the full accuracy.
"""

import math

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from fxwave.wave.algebra.kernels import block, kernels, pointer, working_precision
from fxwave.wave.algebra.shell import BlockMatrix

_MAX_DEGREE = 2000
_ROUNDING_MARGIN = 25  # one pass is trusted with a reduction of so many rounding errors
_SAFETY = 3  # a near miss would cost a whole pass more


def chebyshev_steps(lowest: float, highest: float, reduction: float) -> list[tuple[float, float]]:
    """Gains and momenta with which x += momentum (x − previous) + gain residual gives this reduction."""
    centre, spread = (highest + lowest) / 2, (highest - lowest) / (highest + lowest)
    degree = min(math.ceil(math.acosh(1 / reduction) / math.acosh(1 / spread)), _MAX_DEGREE)
    steps, weight = [(1 / centre, 0.0)], 2.0
    for _ in range(degree - 1):
        weight = 1 / (1 - spread**2 * weight / 4)
        steps.append((weight / centre, weight - 1))
    return steps


class Chebyshev:
    """The context of a shell preconditioner: Chebyshev iteration on the Jacobi-scaled matrix."""

    def __init__(self, matrix: BlockMatrix) -> None:
        self._matrix, halo = matrix, matrix.halo
        self._type, diagonal = working_precision(matrix.width), matrix.diagonal()
        # Single precision has little range, so the matrix and the residual are scaled to size 1.
        self._unit = halo.comm.allreduce(diagonal.max(initial=0), op=MPI.MAX)
        self._jacobi = pointer((self._unit / diagonal).astype(self._type))
        self._values = pointer(np.empty(matrix.pattern.size, self._type))
        self._rhs = pointer(block(halo.size, matrix.width, self._type))
        iterates = [block(halo.size, matrix.width, self._type) for _ in range(2)]
        self._iterates = [(iterate, pointer(iterate)) for iterate in iterates]
        self._kernels = kernels(matrix.width)
        self.update()

    def update(self) -> None:
        values = self._matrix.values
        self._kernels.round_values(len(values), 1 / self._unit, pointer(values), self._values)

    def aim(self, lowest: float, highest: float, tolerance: float) -> None:
        """Choose the polynomial that meets the tolerance on this spectrum in the fewest passes."""
        passes = math.ceil(math.log(tolerance) / math.log(_ROUNDING_MARGIN * np.finfo(self._type).eps))
        reduction = (tolerance / _SAFETY) ** (1 / passes)
        (self._first_gain, _), *self._steps = chebyshev_steps(lowest, highest, reduction)

    def apply(self, _: PETSc.PC, residual: PETSc.Vec, solution: PETSc.Vec) -> None:
        pattern, add, step = self._matrix.pattern.c, self._matrix.halo.add, self._kernels.chebyshev_step
        values, jacobi, rhs = self._values, self._jacobi, self._rhs
        (x, x_c), (other, other_c) = self._iterates
        size = residual.norm()

        scale = 1 / size if size > 0 else 0.0
        given = pointer(residual.array_r)
        self._kernels.chebyshev_start(pattern, jacobi, scale, self._first_gain, given, rhs, x_c, other_c)
        add(x)
        for gain, momentum in self._steps:
            step(pattern, values, jacobi, gain, momentum, rhs, x_c, other_c)
            x, x_c, other, other_c = other, other_c, x, x_c
            add(x)
        self._kernels.chebyshev_end(pattern, size / self._unit, x_c, pointer(solution.array_w))
