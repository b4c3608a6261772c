"""The unknown coefficients as one PETSc vector: values at the vertices, linear in time between knots."""

from collections.abc import Mapping

import numpy as np
from petsc4py import PETSc

from fxwave.case.formulas.formula import Formula
from fxwave.elements.vertices import Vertices
from fxwave.runtime.ranks import collective_errors


class Unknowns:
    """A rank's part of a vector is an array of (row, owned vertex).

    Each unknown has a block of rows: one for each knot, or a single one if it is static.
    """

    def __init__(self, vertices: Vertices, static: Mapping[str, bool], times: np.ndarray) -> None:
        """`static` names the unknowns, and says of each whether it is."""
        self.vertices, self.comm, self.static = vertices, vertices.halo.comm, dict(static)
        self.names, self.times = tuple(static), times
        self.span = float(times[-1] - times[0]) or 1.0
        self._blocks: dict[str, slice] = {}
        rows = 0
        for name in self.names:
            self._blocks[name] = slice(rows, rows := rows + len(self.knots(name)))
        self.shape = (rows, vertices.halo.owned)
        self.size = rows * vertices.halo.total

    def knots(self, name: str) -> np.ndarray:
        """The time of each row of an unknown."""
        return self.times[:1] if self.static[name] else self.times

    def zeros(self) -> PETSc.Vec:
        return PETSc.Vec().createMPI((self.shape[0] * self.shape[1], self.size), comm=self.comm)

    def read(self, vector: PETSc.Vec, name: str | None = None) -> np.ndarray:
        """A view of one unknown's rows, or of all."""
        return self._rows(vector.array_r, name)

    def write(self, vector: PETSc.Vec, name: str | None = None) -> np.ndarray:
        return self._rows(vector.array_w, name)

    def _rows(self, local: np.ndarray, name: str | None = None) -> np.ndarray:
        return local.reshape(self.shape)[slice(None) if name is None else self._blocks[name]]

    def evaluate(
        self, name: str, source: str | float, where: str, out: np.ndarray | None = None
    ) -> np.ndarray:
        """A formula at one unknown's knots and vertices."""
        axes = "xyz"[: self.vertices.specimen.dimension]
        formula = Formula(source, variables=axes if self.static[name] else "t" + axes, where=where)
        out = np.empty((len(self.knots(name)), self.shape[1])) if out is None else out
        with collective_errors(self.comm):
            for time, values in zip(self.knots(name), out, strict=True):
                values[:] = formula(t=time, points=self.vertices.points)
        return out
