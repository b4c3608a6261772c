"""Lagrange elements with exact quadrature, which FFCx assembles."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse

from fxwave.algebra.pattern import Pattern
from fxwave.elements.assembly import Assembler, compiled, on_space, require_symmetric
from fxwave.elements.coupling import Coupling
from fxwave.elements.lattice import Lattice
from fxwave.elements.specimen import Specimen, lagrange
from fxwave.runtime.ranks import collective_errors


class LagrangeElements:
    def __init__(self, specimen: Specimen, degree: int) -> None:
        self.specimen, self._degree = specimen, degree
        self.V, self._broken = lagrange(specimen, degree), lagrange(specimen, degree, discontinuous=True)
        self.nodes = self._broken.element.basix_element.points
        self.may_overshoot = degree > 1
        """Whether a weight can leave the range of its nodal values."""

    def tabulate(self, points: np.ndarray) -> np.ndarray:
        """All basis functions of a cell, as (point, node)."""
        return self.V.element.basix_element.tabulate(0, points)[0, :, :, 0]

    def assemble(
        self, forms: Mapping[int, ufl.Form], weights: Mapping[Any, np.ndarray], free_dofs: np.ndarray
    ) -> dict[int, np.ndarray]:
        """Sets `halo` and `pattern`, from the first form. The weights are (cell, node) or (1, 1), by their symbols."""
        functions = {symbol: self._function(values) for symbol, values in weights.items()}
        forms = {key: on_space(form, self.V, functions) for key, form in forms.items()}
        assembler = Assembler(self.V, free_dofs, self.specimen.comm, next(iter(forms.values())))
        self.halo, self.pattern = assembler.halo, assembler.pattern
        return {key: assembler.values(compiled(form)) for key, form in forms.items()}

    def coupling(
        self, form: ufl.Form, h: ufl.Coefficient, nodes: np.ndarray, lattice: Lattice | None
    ) -> Coupling:
        """The coupling of a form that is linear in h, which lives on a lattice, or else in elements like these."""
        degree, basis = self._degree if lattice is None else 1, None
        if lattice is not None and lattice.parts > 1:
            on_boundary = form.integrals()[0].integral_type() != "cell"
            degree, basis = (
                2 * self._degree,
                lattice.projected_hats(2 * self._degree, on_boundary=on_boundary),
            )
        function = fem.Function(lagrange(self.specimen, degree, discontinuous=True))
        rows = self.halo.row_of[self.V.dofmap.list]
        return assembled_coupling(
            on_space(form, self._broken, {h: function}), function, rows, nodes, self.pattern, basis
        )

    def transfer(self, nodes: np.ndarray, count: int, lattice: Lattice, on_boundary: bool) -> None:
        """A coupling takes the values on the lattice as they are."""

    def _function(self, values: np.ndarray) -> Any:
        if values.shape[1] == 1:
            return fem.Constant(self.specimen.mesh, values.item())
        function = fem.Function(self._broken)
        function.x.array[self._broken.dofmap.list] = values
        return function


def assembled_coupling(
    form: ufl.Form,
    h: fem.Function,
    rows: np.ndarray,
    nodes: np.ndarray,
    pattern: Pattern,
    basis: np.ndarray | None = None,
) -> Coupling:
    """From a bilinear form that is linear in h, with all its spaces discontinuous.

    Its matrix holds every cell's own tensor, so one assembly for each local basis function gives them all.
    `rows` and `nodes` are the continuous numberings by cell; a row of -1 is fixed. `basis` has the values
    that h takes for each local node, if h's own nodes are others.
    """
    cell_rows = form.arguments()[0].ufl_function_space().dofmap.list
    row_of, cell_of = np.empty((2, cell_rows.size), np.int32)
    row_of[cell_rows], cell_of[cell_rows] = rows, np.arange(len(rows))[:, None]

    tensor_form = compiled(form)
    tensors = fem.create_matrix(tensor_form)
    width = np.diff(tensors.indptr)  # 0 in ghost cells, which their owners assemble
    row, column = np.repeat(row_of, width), row_of[tensors.indices]
    kept = (row >= 0) & (row <= column)
    places = pattern.lookup()(row[kept], column[kept])
    cell = np.repeat(cell_of, width)[kept]
    del row, column

    used = np.zeros(pattern.size, bool)
    used[places] = True
    entry = (np.cumsum(used, dtype=np.int32) - 1)[places]
    weights = sparse.csr_array((np.count_nonzero(used), nodes.max(initial=0) + 1))
    for local, values in enumerate(np.eye(nodes.shape[1]) if basis is None else basis):
        h.x.array[h.function_space.dofmap.list] = values
        tensors.set_value(0.0)
        fem.assemble_matrix(tensors, tensor_form)
        with collective_errors(h.function_space.mesh.comm):
            require_symmetric(tensors)
        weights += sparse.csr_array((tensors.data[kept], (entry, nodes[cell, local])), shape=weights.shape)
    return Coupling(pattern, np.flatnonzero(used), weights)
