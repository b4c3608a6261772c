"""Spectral elements: Gauss–Lobatto nodes on intervals, quadrilaterals and hexahedra, and quadrature at the nodes.

A term without derivatives then has a diagonal matrix, and on a box a row of the stiffness matrix is a cross.
"""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import ufl
from scipy import sparse

from fxwave.elements.assembly import arrange
from fxwave.elements.coupling import Coupling
from fxwave.elements.gauss_lobatto import GaussLobatto
from fxwave.elements.lattice import Lattice
from fxwave.elements.specimen import Specimen, lagrange
from fxwave.elements.transfer import Transfer
from fxwave.errors import FormError
from fxwave.forms.pointwise import pointwise
from fxwave.runtime.ranks import collective_errors

_ROUNDING = 1e-11  # cells that are this near to rectangular keep the cross
_PAIRS_AT_ONCE = 2_000_000  # keeps the temporary arrays near 100 MB


@dataclass(frozen=True)
class _Points:
    """Quadrature points, each a node of a cell."""

    cells: np.ndarray
    nodes: np.ndarray
    weights: np.ndarray  # with the measure
    inverses: np.ndarray  # of the Jacobians, as (point, reference axis, axis)
    geometry: dict[Any, np.ndarray]


@dataclass(frozen=True)
class _Product:
    """At some points, a factor times one reference derivative of the test function and one of the trial function."""

    cells: np.ndarray
    nodes: np.ndarray
    factors: np.ndarray
    axes: tuple[int | None, int | None]


class SpectralElements:
    may_overshoot = False  # a weight counts only at the nodes

    def __init__(self, specimen: Specimen, degree: int) -> None:
        self.specimen, self.V = specimen, lagrange(specimen, degree, gauss_lobatto=True)
        self._rule = GaussLobatto(self.V.element.basix_element)
        self.nodes, self.tabulate = self._rule.points, self._rule.tabulate
        self._size = self.V.dofmap.index_map.size_local + self.V.dofmap.index_map.num_ghosts
        self._stencil = functools.cache(self._rule.stencil)

    def assemble(
        self, forms: Mapping[int, ufl.Form], weights: Mapping[Any, np.ndarray], free_dofs: np.ndarray
    ) -> dict[int, np.ndarray]:
        """Sets `halo` and `pattern`. The weights are (cell, node) or (1, 1), by their symbols in the forms."""
        structure, ones = sparse.eye_array(self._size, format="csr"), dict.fromkeys(weights, np.ones((1, 1)))
        for product in (product for form in forms.values() for product in self._products(form, ones)):
            test, trial = (abs(self._derivative(product, axis)) for axis in product.axes)
            structure = structure + test.T @ trial
        self.halo, self.pattern, _ = arrange(
            self.specimen.comm, self.V, sparse.csr_array(structure), free_dofs
        )
        places, matrices = self.pattern.lookup(), {}
        for key, form in forms.items():
            matrices[key] = np.zeros(self.pattern.size)
            for product in self._products(form, weights):
                test, trial = (self._derivative(product, axis) for axis in product.axes)
                entries = (test.T @ (sparse.diags_array(product.factors) @ trial)).tocoo()
                row, column = (self.halo.row_of[index] for index in entries.coords)
                kept = (row >= 0) & (column >= 0)
                matrices[key][places(row[kept], column[kept])] += entries.data[kept]
        return matrices

    def coupling(
        self, form: ufl.Form, h: ufl.Coefficient, nodes: np.ndarray, lattice: Lattice | None
    ) -> Coupling:
        """The coupling of a form that is linear in h. It takes h at the nodes of each cell; see `transfer`."""
        places, cell_rows = self.pattern.lookup(), self.halo.row_of[self.V.dofmap.list]
        weights = sparse.csr_array((self.pattern.size, cell_rows.size))
        for product in (
            part for whole in self._products(form, {h: np.ones((1, 1))}) for part in self._chunks(whole)
        ):
            (rows, left), (columns, right) = (
                self._neighbours(product, axis, cell_rows) for axis in product.axes
            )
            point, i, j = np.nonzero((rows[:, :, None] >= 0) & (rows[:, :, None] <= columns[:, None]))
            values = product.factors[point] * left[point, i] * right[point, j]
            node = (product.cells * len(self.nodes) + product.nodes)[point]
            weights += sparse.csr_array(
                (values, (places(rows[point, i], columns[point, j]), node)), shape=weights.shape
            )
        return Coupling(self.pattern, np.arange(self.pattern.size), weights)

    def transfer(self, nodes: np.ndarray, count: int, lattice: Lattice, on_boundary: bool) -> Transfer:
        """The map from values on each cell's lattice, at these of `count` nodes, to those that a coupling takes."""
        return Transfer(
            nodes, count, self._rule.hats(lattice.points, lattice.parts, averaged=not on_boundary)
        )

    def _products(self, form: ufl.Form, weights: Mapping[Any, np.ndarray]) -> Iterator[_Product]:
        dimension = self.specimen.dimension
        for integral in form.integrals():
            is_inside = integral.integral_type() == "cell"
            points = self._in_cells if is_inside else self._on_facets(integral.subdomain_data())
            values = {
                symbol: array.item() if array.shape[1] == 1 else array[points.cells, points.nodes]
                for symbol, array in weights.items()
            }
            G = pointwise(integral.integrand(), values | points.geometry)
            with collective_errors(self.specimen.comm):
                if not all(np.allclose(G[a, b], G.get((b, a), 0), rtol=1e-10, atol=0) for a, b in G):
                    raise FormError("it is not symmetric")

            reference: dict[tuple[int | None, int | None], Any] = {}
            for (a, b), entry in G.items():
                for r in range(dimension) if a else [None]:
                    for s in range(dimension) if b else [None]:
                        left, right = (
                            1 if k is None else points.inverses[:, k, x - 1] for k, x in ((r, a), (s, b))
                        )
                        reference[r, s] = reference.get((r, s), 0) + entry * points.weights * left * right
            for (r, s), factors in reference.items():
                scale = 0 if r == s else np.sqrt(np.abs(reference.get((r, r), 0) * reference.get((s, s), 0)))
                if len(kept := np.flatnonzero(np.abs(factors) > _ROUNDING * scale)):
                    yield _Product(points.cells[kept], points.nodes[kept], factors[kept], (r, s))

    def _neighbours(
        self, product: _Product, axis: int | None, numbers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        nodes, factors = self._stencil(axis)
        return numbers[product.cells[:, None], nodes[product.nodes]], factors[product.nodes]

    def _derivative(self, product: _Product, axis: int | None) -> sparse.csr_array:
        """The matrix of a reference derivative, as (point, dof)."""
        dofs, factors = self._neighbours(product, axis, self.V.dofmap.list)
        starts = np.arange(len(dofs) + 1, dtype=np.int64) * dofs.shape[1]
        return sparse.csr_array((factors.ravel(), dofs.ravel(), starts), shape=(len(dofs), self._size))

    def _chunks(self, product: _Product) -> Iterator[_Product]:
        pairs = np.prod([self._stencil(axis)[0].shape[1] for axis in product.axes]) * len(product.cells)
        for part in np.array_split(np.arange(len(product.cells)), 1 + pairs // _PAIRS_AT_ONCE):
            yield _Product(product.cells[part], product.nodes[part], product.factors[part], product.axes)

    @functools.cached_property
    def _in_cells(self) -> _Points:
        return self._points(
            np.arange(self.specimen.cell_count), np.arange(len(self.nodes)), self._rule.weights
        )

    def _on_facets(self, tags: Any) -> _Points:
        topology, dimension = self.specimen.mesh.topology, self.specimen.dimension
        facets = self.specimen.boundary if tags is None else tags.indices
        of_cells = topology.connectivity(dimension, dimension - 1).array.reshape(-1, 2 * dimension)
        on_boundary = np.isin(of_cells[: self.specimen.cell_count], facets)
        sides = [
            self._points(np.flatnonzero(side), *self._rule.facet(k)) for k, side in enumerate(on_boundary.T)
        ]
        names = ("cells", "nodes", "weights", "inverses")
        arrays = {name: np.concatenate([getattr(side, name) for side in sides]) for name in names}
        geometry = {key: np.hstack([side.geometry[key] for side in sides]) for key in sides[0].geometry}
        return _Points(**arrays, geometry=geometry)

    def _points(
        self, cells: np.ndarray, nodes: np.ndarray, weights: np.ndarray, normal: np.ndarray | None = None
    ) -> _Points:
        specimen, domain = self.specimen, self.specimen.mesh.ufl_domain()
        table = specimen.shape_functions.tabulate(1, self.nodes[nodes])[..., 0]
        mapped = np.einsum("rpn,cnx->cpxr", table, specimen.nodes[specimen.cell_nodes[cells]], optimize=True)
        mapped = mapped.reshape(-1, specimen.dimension, 1 + specimen.dimension)
        inverses, measure = np.linalg.inv(mapped[..., 1:]), np.abs(np.linalg.det(mapped[..., 1:]))
        geometry = {ufl.SpatialCoordinate(domain): mapped[..., 0].T.copy()}
        if normal is not None:  # by Nanson's formula
            direction = normal @ inverses
            measure *= np.linalg.norm(direction, axis=1)
            geometry[ufl.FacetNormal(domain)] = direction.T / np.linalg.norm(direction, axis=1)
        count = len(cells)
        return _Points(
            cells.repeat(len(nodes)),
            np.tile(nodes, count),
            np.tile(weights, count) * measure,
            inverses,
            geometry,
        )
