"""The wave problem discretised in space: (M u')' + D u' + A u = f on the nodes that move."""

from collections.abc import Callable
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI

from fxwave.case import schema
from fxwave.case.formula import Formula
from fxwave.elements.assembly import Assembler, compiled
from fxwave.elements.coupling import Coupling
from fxwave.elements.specimen import lagrange
from fxwave.errors import InputError
from fxwave.forms.linearised import DAMPING, MASS, STIFFNESS
from fxwave.runtime.ranks import collective_errors
from fxwave.wave.equation import Equation, Term
from fxwave.wave.known_weights import KnownWeights
from fxwave.wave.weight_nodes import WeightNodes


class Discretisation:
    def __init__(
        self, equation: Equation, nodes: WeightNodes, degree: int, mixed: np.ndarray | None = None
    ) -> None:
        """`nodes` are where the unknowns change the weights. See KnownWeights for `mixed`."""
        self.equation, self.specimen, self.degree, self._nodes = equation, equation.specimen, degree, nodes
        self.V, self._broken = (
            lagrange(self.specimen, degree),
            lagrange(self.specimen, degree, discontinuous=True),
        )
        self.known = KnownWeights(equation, self._broken.element.basix_element.points, mixed)
        values = {term: self.known(term) for term in equation.terms}
        self.least = {
            term: self.specimen.comm.allreduce(values[term].min(initial=np.inf), op=MPI.MIN)
            for term in values
        }
        """The lowest value of each weight at t = 0."""
        self.matrices = self._assemble({term: self._function(values[term]) for term in values})
        """At t = 0, by the order of their time derivative. A damping matrix of zeros is left out."""
        self.cell_rows = self.halo.row_of[self.V.dofmap.list]
        self._couplings: dict[tuple[str, Term, bool], Coupling] = {}
        self._by_signature: dict[tuple[str, bool], Coupling] = {}

    def points(self) -> np.ndarray:
        """Where the local nodes lie, the fixed ones included."""
        return self.specimen.dof_points(self.V)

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

    def coupling(self, term: Term, *, is_known: bool = False) -> Coupling:
        """From a change of the weight to that of the matrix. A known change is given at the nodes of each cell."""
        return self._coupling(self.equation.coupling, term, is_known)

    def sensitivity(self, term: Term) -> Coupling:
        """Its transpose gives the gradient by the weight."""
        return self._coupling(self.equation.sensitivity, term, False)

    def _coupling(self, form_of: Callable[..., ufl.Form], term: Term, is_known: bool) -> Coupling:
        """Forms that turn out equal share one map, as the linearised and the adjoint problem's do."""
        key = (form_of.__name__, term, is_known)
        if key not in self._couplings:
            degree, basis = (
                (self.degree, None) if is_known else self._nodes.basis(self.degree, term.on_boundary)
            )
            h = fem.Function(lagrange(self.specimen, degree, discontinuous=True))
            form = form_of(term, self._broken, h)
            if (signature := (form.signature(), is_known)) not in self._by_signature:
                nodes = (
                    np.arange(self.cell_rows.size).reshape(self.cell_rows.shape)
                    if is_known
                    else self._nodes.cells
                )
                self._by_signature[signature] = Coupling(form, h, self.cell_rows, nodes, self.pattern, basis)
            self._couplings[key] = self._by_signature[signature]
        return self._couplings[key]

    def _function(self, values: np.ndarray) -> Any:
        if values.shape[1] == 1:
            return fem.Constant(self.specimen.mesh, values.item())
        function = fem.Function(self._broken)
        function.x.array[self._broken.dofmap.list] = values
        return function

    def _assemble(self, weights: dict[Term, Any]) -> dict[int, np.ndarray]:
        forms = {order: self.equation.matrix(order, self.V, weights) for order in (MASS, STIFFNESS, DAMPING)}
        assembler = Assembler(
            self.V, self.equation.boundary.free_dofs(self.V), self.specimen.comm, forms[MASS]
        )
        self.halo, self.pattern = assembler.halo, assembler.pattern
        if self.halo.total == 0:
            raise InputError("mesh: every node lies on the fixed boundary. Use more cells or a higher degree")
        matrices = {
            order: assembler.values(compiled(form)) for order, form in forms.items() if not form.empty()
        }
        return {order: values for order, values in matrices.items() if order != DAMPING or values.any()}
