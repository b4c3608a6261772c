"""The wave problem discretised in space: (M u')' + D u' + A u = f on the nodes that move."""

import numpy as np
import ufl
from mpi4py import MPI
from scipy import sparse

from fxwave.case import schema
from fxwave.case.formulas.formula import Formula
from fxwave.elements.coupling import Coupling, SymmetricMatrices
from fxwave.elements.lagrange import LagrangeElements
from fxwave.elements.spectral import SpectralElements
from fxwave.errors import InputError
from fxwave.forms.linearised import DAMPING
from fxwave.runtime.ranks import collective_errors
from fxwave.wave.material.equation import Equation, Term
from fxwave.wave.material.known_weights import KnownWeights
from fxwave.wave.material.weight_nodes import WeightNodes


class Discretisation:
    def __init__(
        self,
        equation: Equation,
        nodes: WeightNodes,
        elements: LagrangeElements | SpectralElements,
        mixed: np.ndarray | None,
    ) -> None:
        """`nodes` are where the unknowns change the weights. See KnownWeights for `mixed`."""
        self.equation, self.specimen, self.elements, self._nodes = (
            equation,
            equation.specimen,
            elements,
            nodes,
        )
        self.V, comm = elements.V, self.specimen.comm
        self.known = KnownWeights(equation, elements.nodes, mixed, may_overshoot=elements.may_overshoot)
        values = {term: self.known(term) for term in equation.terms}
        self.least = {term: comm.allreduce(values[term].min(initial=np.inf), op=MPI.MIN) for term in values}
        """The lowest value of each weight at t = 0."""
        weights = {term.placeholder: values[term] for term in values}
        matrices = elements.assemble(equation.matrices, weights, equation.boundary.free_dofs(self.V))
        self.matrices = {
            order: values for order, values in matrices.items() if order != DAMPING or values.any()
        }
        """The matrices at t = 0, by the order of their time derivative. A damping matrix of zeros is left out."""
        self.halo, self.pattern = elements.halo, elements.pattern
        if self.halo.total == 0:
            raise InputError("mesh: every node lies on the fixed boundary. Use more cells or a higher degree")
        self.cell_rows = self.halo.row_of[self.V.dofmap.list]
        self.transfers = {
            on_boundary: elements.transfer(nodes.cells, len(nodes.vertices), nodes.lattice, on_boundary)
            for on_boundary in (False, True)
        }
        """What a change by the unknowns goes through before its coupling, if anything."""
        self._couplings: dict[tuple[str, bool], Coupling] = {}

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

    def changes_to(self, other: "Discretisation") -> dict[int, sparse.csr_array]:
        """The matrices of another medium on the same elements less these, in these rows.

        A stretch may widen the stencil of spectral elements, and the other's rows are then numbered differently.
        """
        rows = self.halo.row_of[other.halo.indices].astype(np.int32)
        nothing = np.zeros(0)
        changes = {}
        for order in sorted(self.matrices.keys() | other.matrices.keys(), reverse=True):
            theirs = other.pattern.as_sparse(other.matrices.get(order, nothing)).tocoo()
            renumbered = sparse.csr_array((theirs.data, (rows[theirs.row], rows[theirs.col])), theirs.shape)
            changes[order] = renumbered - self.pattern.as_sparse(self.matrices.get(order, nothing))
        return changes

    def coupling(self, term: Term, *, is_known: bool = False) -> Coupling:
        """The map from a change of the weight to that of the matrix. A known change is given at each cell's nodes."""
        return self._coupling(self.equation.couplings[term], is_known)

    def symmetric_matrices(self, term: Term, *, is_half: bool) -> SymmetricMatrices:
        """The same map as `coupling`, in the form that the scattering integral takes."""
        transfer = self.transfers[term.on_boundary]
        nodes = transfer.size if transfer else len(self._nodes.vertices)
        return SymmetricMatrices(self.coupling(term), self.halo.size, nodes, is_half=is_half)

    def sensitivity(self, term: Term) -> Coupling:
        """Its transpose gives the gradient by the weight."""
        return self._coupling(self.equation.sensitivities[term], False)

    def _coupling(self, form: ufl.Form, is_known: bool) -> Coupling:
        """Forms that turn out equal share one map, as the linearised and the adjoint problem's do."""
        if (key := (form.signature(), is_known)) not in self._couplings:
            nodes = (
                np.arange(self.cell_rows.size).reshape(self.cell_rows.shape)
                if is_known
                else self._nodes.cells
            )
            lattice = None if is_known else self._nodes.lattice
            self._couplings[key] = self.elements.coupling(form, self.equation.change, nodes, lattice)
        return self._couplings[key]
