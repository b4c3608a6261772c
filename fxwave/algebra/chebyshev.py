"""A polynomial preconditioner, which needs no inner products and does the same on any partition.

For wide blocks it works in single precision, and the Krylov method around it restores the full accuracy.
"""

import math

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from fxwave.algebra.kernels import SLICE, block, ffi, kernels, pointer, working_precision, working_width
from fxwave.algebra.pattern import CHUNK
from fxwave.algebra.shell import BlockMatrix

_MAX_DEGREE = 2000  # enough for a condition number of 10⁵; it only bounds a runaway
_ROUNDING_MARGIN = 25  # one pass is trusted with a reduction of so many rounding errors
_SAFETY = 3  # a near miss would cost a whole pass more


def chebyshev_steps(lowest: float, highest: float, reduction: float) -> list[tuple[float, float]]:
    """Gains and momenta with which x += momentum (x − previous) + gain residual gives this reduction."""
    centre, spread = (highest + lowest) / 2, (highest - lowest) / (highest + lowest)
    needed, each = math.acosh(1 / reduction), math.acosh(1 / spread)
    degree = math.ceil(needed / each) if needed < _MAX_DEGREE * each else _MAX_DEGREE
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
        # Single precision has little range, so the residual and the Jacobi factors are scaled to size 1.
        self._unit = halo.comm.allreduce(diagonal.max(initial=0), op=MPI.MAX)
        self._jacobi = np.pad(self._unit / diagonal, (0, SLICE))
        self._values = block(matrix.pattern.size, 1, self._type)
        self._rhs, *self._iterates = (
            block(halo.size + SLICE, working_width(matrix.width), self._type) for _ in range(3)
        )
        self._c = ffi.new("Polynomial *", {"pattern": matrix.pattern.c, "jacobi": pointer(self._jacobi)})
        self._c.values, self._c.rhs, *self._c.iterates = map(
            pointer, (self._values, self._rhs, *self._iterates)
        )
        self._kernels, self._ready = kernels(matrix.width), pointer(matrix.pattern.ready)
        self.update()

    def update(self, only_diagonal: bool = False) -> None:
        self._kernels.chebyshev_scale(self._c, 1 / self._unit, pointer(self._matrix.values), only_diagonal)

    def aim(self, lowest: float, highest: float, tolerance: float) -> None:
        """Choose the polynomial that meets the tolerance on this spectrum in the fewest passes."""
        passes = math.ceil(math.log(tolerance) / math.log(_ROUNDING_MARGIN * np.finfo(self._type).eps))
        reduction = (tolerance / _SAFETY) ** (1 / passes)
        self._steps = np.transpose(chebyshev_steps(lowest, highest, reduction)).copy()
        self._c.gains, self._c.momenta = map(pointer, self._steps)

    def apply(self, _: PETSc.PC, residual: PETSc.Vec, solution: PETSc.Vec) -> None:
        halo, compiled, c = self._matrix.halo, self._kernels, self._c
        degree, size = self._steps.shape[1], residual.norm()
        scale = 1 / size if size > 0 else 0.0
        halo.compute(self._iterates[0], compiled.chebyshev_start, c, scale, pointer(residual.array_r))
        if not halo.has_neighbours:
            compiled.chebyshev_wavefront(c, degree, CHUNK, self._ready)
        elif not (exchange := halo.exchange(self._iterates[0])).needs_messages:
            compiled.chebyshev_exchanging(c, degree, halo.interior, exchange.c)
        else:
            for number in range(1, degree):
                halo.compute(self._iterates[number % 2], compiled.chebyshev_steps, c, number, number + 1)
        compiled.chebyshev_end(c, degree - 1, size / self._unit, pointer(solution.array_w))
