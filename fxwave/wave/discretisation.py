"""The wave problem discretised in space: M u'' + D u' + (K + C(c)) u = f on the nodes that move."""

import numpy as np
import ufl
from dolfinx import fem

from fxwave.case import schema
from fxwave.case.formula import Formula
from fxwave.elements.assembly import Assembler, compiled
from fxwave.elements.boundary import Boundary
from fxwave.elements.coupling import Coupling
from fxwave.elements.specimen import lagrange
from fxwave.elements.vertices import Vertices
from fxwave.errors import InputError
from fxwave.forms import linearised
from fxwave.forms.wave import State, wave
from fxwave.runtime.ranks import collective_errors
from fxwave.wave.medium import build_medium


class Discretisation:
    def __init__(self, boundary: Boundary, vertices: Vertices, medium: schema.Medium, degree: int) -> None:
        self.specimen, self.degree = boundary.specimen, degree
        self.space = vertices.space if degree == 1 else lagrange(self.specimen, degree)
        self.medium = build_medium(boundary, medium, degree)
        self._assemble(boundary, vertices)
        self.cell_rows = self.halo.row_of[self.space.dofmap.list]
        self.coupling = self._couple(vertices)

    def weak_form(self, waves: fem.FunctionSpace, potentials: fem.FunctionSpace) -> tuple[ufl.Form, State]:
        state = State(*(fem.Function(space) for space in (waves, waves, waves, potentials)))
        return wave(self.medium.coefficients, state, ufl.TestFunction(waves)), state

    def points(self) -> np.ndarray:
        """Where the local nodes of the space lie, the fixed ones included."""
        points = np.zeros((len(self.halo.row_of), self.specimen.dimension))
        points[self.space.dofmap.list] = self.specimen.points_in_cells(
            self.space.element.basix_element.points
        )
        return points

    def interpolate(self, source: schema.Expression, where: str) -> np.ndarray:
        """A formula in space at the moving nodes, as a column."""
        formula = Formula(source, variables="xyz"[: self.specimen.dimension], where=where)
        with collective_errors(self.specimen.comm):
            if formula.variables:
                column = np.array(formula(points=self.points()[self.halo.indices]))[:, None]
            else:
                column = np.full((self.halo.size, 1), formula())
        self.halo.share(column)
        return column

    def _assemble(self, boundary: Boundary, vertices: Vertices) -> None:
        form, state = self.weak_form(self.space, vertices.space)
        mass = linearised.mass(form, state)
        assembler = Assembler(
            self.space, boundary.free_dofs(self.space), self.specimen.comm, mass, renumber=True
        )
        self.halo, self.pattern = assembler.halo, assembler.pattern
        if self.halo.total == 0:
            raise InputError("mesh: every node lies on the fixed boundary. Use more cells or a higher degree")
        self.mass = assembler.values(compiled(mass))
        self.stiffness = assembler.values(compiled(linearised.stiffness(form, state)))
        self.damping = (
            assembler.values(compiled(linearised.damping(form, state))) if self.medium.damped else None
        )

    def _couple(self, vertices: Vertices) -> Coupling:
        waves, potentials = (
            lagrange(self.specimen, degree, discontinuous=True) for degree in (self.degree, 1)
        )
        form, state = self.weak_form(waves, potentials)
        h = fem.Function(potentials)
        coupling = linearised.coupling(form, state, h)
        return Coupling(coupling, h, self.cell_rows, vertices.cells, self.pattern)
