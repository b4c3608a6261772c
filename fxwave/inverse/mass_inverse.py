"""The paper's inner product in space: L², for unknowns that vanish on the fixed boundary."""

import numpy as np

from fxwave.algebra.shell import BlockMatrix
from fxwave.algebra.solver import BlockSolver
from fxwave.elements.vertices import Vertices

_WIDTH = 8  # Limit: on the rows that are solved together, which fill a cache line


class MassInverse:
    def __init__(self, vertices: Vertices, free: np.ndarray) -> None:
        pattern, self._owned = vertices.pattern, vertices.halo.owned
        self._free = free[: self._owned, None]
        rows, columns = pattern.entries()
        values = vertices.mass * ((free[rows] & free[columns]) | (rows == columns))
        matrix = BlockMatrix(pattern, vertices.halo, values, _WIDTH)
        self._solver = BlockSolver(
            matrix,
            vertices.points / vertices.specimen.spacing,
            prefix="fxwave_mass_",
            tolerance=1e-12,
            may_factor=False,
        )

    def solve(self, values: np.ndarray) -> None:
        """Replace the rows of (time, owned vertex) by M⁻¹ times them."""
        solver = self._solver
        for start in range(0, len(values), _WIDTH):
            part = values[start : start + _WIDTH]
            solver.rhs[:] = 0
            solver.rhs[: self._owned, : len(part)] = part.T * self._free
            solver.solve()
            part[:] = (solver.solution[: self._owned, : len(part)] * self._free).T

    def close(self) -> None:
        self._solver.close()
