"""Integrals against the cones (1 − |x − centre| / radius)₊ of sources and sensors.

A cone may be smaller than a cell, so it gets a quadrature rule on its own ball.
"""

import math
from weakref import WeakKeyDictionary

import numpy as np
from mpi4py import MPI
from scipy import sparse

from fxwave.case.tables.points import Points
from fxwave.elements.locate import Locator
from fxwave.errors import InputError
from fxwave.wave.stepping.discretisation import Discretisation

_ROUNDING = 1e-6  # of a cell, so that rounding errors decide nothing
_MOST_RADII = (400, 80, 24)  # by dimension
_VALUES_AT_ONCE = 2**19  # of basis functions at points, which bounds the memory


class Cones:
    """The part of each cone that lies in the mesh. A cone of radius 0 is a point of weight 1."""

    def __init__(
        self, locator: Locator, centres: Points, radius: float, *, role: str, mean: bool, parts: float = 1
    ) -> None:
        """`parts` says how many cells of low degree a cell's edge stands for."""
        specimen = locator.specimen
        self._centres = centres.coordinates
        self._radius = radius
        self._located = locator.locate(centres.coordinates, slack=locator.slack)
        _require_inside(self._located.found, centres, role)
        weights = np.ones(1)
        if radius > 0:
            offsets, weights = ball_rule(specimen.dimension, parts * radius / specimen.spacing)
            points = centres.coordinates[:, None] + radius * offsets
            self._located = locator.locate(points.reshape(-1, specimen.dimension), slack=_ROUNDING)
            weights = weights * radius**specimen.dimension

        self._count = len(centres.names)
        self._cone, node = np.divmod(self._located.indices, len(weights))
        inside = np.bincount(self._cone, weights[node], minlength=self._count).astype(float)
        specimen.comm.Allreduce(MPI.IN_PLACE, inside)
        _require_inside(inside > 0, centres, role)
        self.volumes = inside
        """The integral of each cone."""
        self._weights = weights[node] / inside[self._cone] if mean else weights[node]
        self._rows: WeakKeyDictionary[Discretisation, sparse.csr_array] = WeakKeyDictionary()

    def lie_at(self, centres: Points, radius: float) -> bool:
        return radius == self._radius and np.array_equal(centres.coordinates, self._centres)

    def rows(self, discretisation: Discretisation) -> sparse.csr_array:
        """This rank's share of the integrals of the basis functions, as (cone, node)."""
        if discretisation not in self._rows:
            self._rows[discretisation] = self._integrate(discretisation)
        return self._rows[discretisation]

    def _integrate(self, discretisation: Discretisation) -> sparse.csr_array:
        rows = sparse.csr_array((self._count, discretisation.halo.size))
        cell_count, nodes_of_cell = discretisation.cell_rows.shape
        for start in range(0, len(self._cone), step := max(_VALUES_AT_ONCE // nodes_of_cell, 1)):
            part = slice(start, start + step)
            # Many points of a cone share a cell, so they are summed before they are spread over its nodes.
            keys = self._cone[part].astype(np.int64) * cell_count + self._located.cells[part]
            pairs, pair = np.unique(keys, return_inverse=True)
            summing = sparse.csr_array((self._weights[part], (pair, np.arange(len(pair)))))
            integrals = summing @ discretisation.elements.tabulate(self._located.reference[part])
            nodes = discretisation.cell_rows[pairs % cell_count]
            own, local = np.nonzero(nodes >= 0)
            entries = integrals[own, local], (pairs[own] // cell_count, nodes[own, local])
            rows += sparse.csr_array(entries, shape=rows.shape)
        return rows


def ball_rule(dimension: int, cells_across: float) -> tuple[np.ndarray, np.ndarray]:
    """Points in the unit ball and their weights under the cone, some three to a cell along a radius."""
    count = 4 + math.ceil((16, 4, 2.5)[dimension - 1] * cells_across - _ROUNDING)
    count = min(count, _MOST_RADII[dimension - 1])
    nodes, weights = np.polynomial.legendre.leggauss(count)
    radii = (nodes + 1) / 2
    directions, areas = _sphere_rule(dimension, count)
    radial = weights / 2 * (1 - radii) * radii ** (dimension - 1)
    return (radii[:, None, None] * directions).reshape(-1, dimension), np.outer(radial, areas).ravel()


def _sphere_rule(dimension: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """No direction lies in a coordinate plane, so the faces of a box cut the rule exactly in half."""
    if dimension == 1:
        return np.array([[-1.0], [1.0]]), np.ones(2)
    around = 4 * (count if dimension == 2 else math.ceil(count / 2))
    angles = 2 * np.pi * (np.arange(around) + 0.5) / around
    circle, arcs = np.stack([np.cos(angles), np.sin(angles)], axis=1), np.full(around, 2 * np.pi / around)
    if dimension == 2:
        return circle, arcs
    heights, bands = np.polynomial.legendre.leggauss(around // 2)
    rings = (np.sqrt(1 - heights**2)[:, None, None] * circle).reshape(-1, 2)
    return np.column_stack([rings, np.repeat(heights, around)]), np.outer(bands, arcs).ravel()


def _require_inside(inside: np.ndarray, centres: Points, role: str) -> None:
    if not inside.all():
        first, others = np.argmin(inside), np.count_nonzero(~inside) - 1
        place = ", ".join(f"{coordinate:g}" for coordinate in centres.coordinates[first])
        raise InputError(
            f"{role}s.positions: {role} '{centres.names[first]}' at ({place}) lies outside the mesh"
            + (f", as do {others} more" if others else "")
        )
