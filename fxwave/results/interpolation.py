"""The finite-element interpolant of vertex values, at any points."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fxwave.case.meshes.pull_back import pull_back
from fxwave.results.cells import SHAPES, CellShape
from fxwave.results.record import Grid

_SLACK = 1e-8  # How far outside a cell a point may lie, in units of that cell.
_BATCH = 8192  # Points located at once. It bounds the memory for their candidate cells.


@dataclass(frozen=True)
class Probe:
    """Maps vertex values to values at fixed points, and to NaN at those outside the mesh."""

    vertices: np.ndarray
    weights: np.ndarray

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return np.einsum("pv,pv->p", self.weights, values[self.vertices])

    @property
    def inside(self) -> np.ndarray:
        return ~np.isnan(self.weights[:, 0])


class GridLocator:
    """Finds the cells that hold given points."""

    def __init__(self, grid: Grid) -> None:
        self._cells = grid.cells
        self._shape = SHAPES[grid.cell_type]
        # In units of a typical cell, so that neither the user's units nor flat cells matter.
        self._origin = grid.points.min(axis=0)
        self._unit = np.median(np.ptp(grid.points[grid.cells], axis=1), axis=0)
        self._points = (grid.points - self._origin) / self._unit
        corners = self._points[grid.cells]
        low, high = corners.min(axis=1), corners.max(axis=1)
        self._centres, self._reach = (low + high) / 2, (high - low) * (0.5 + _SLACK)
        # One tree a size of cell keeps the search narrow on a graded mesh.
        sizes = np.round(np.log2(self._reach.max(axis=1)))
        classes = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
        self._trees = [(cells, KDTree(self._centres[cells]), self._reach[cells].max()) for cells in classes]

    def probe(self, points: np.ndarray) -> Probe:
        points = (points - self._origin) / self._unit
        vertices = np.zeros((len(points), self._cells.shape[1]), np.int64)
        weights = np.full(vertices.shape, np.nan)
        finite = np.flatnonzero(np.isfinite(points).all(axis=1))
        for start in range(0, len(finite), _BATCH):
            batch = finite[start : start + _BATCH]
            point, cell = self._candidates(points[batch])
            point, corners = batch[point], self._cells[cell]
            basis, inside = _basis_at_origin(self._shape, self._points[corners] - points[point, None])
            vertices[point[inside]], weights[point[inside]] = corners[inside], basis[inside]
        return Probe(vertices, weights)

    def _candidates(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All pairs of a point and a cell whose bounding box holds it."""
        wanted = KDTree(points)
        found = []
        for cells, tree, reach in self._trees:
            near = wanted.sparse_distance_matrix(tree, reach, p=np.inf, output_type="ndarray")
            found.append((near["i"], cells[near["j"]]))
        point, cell = np.concatenate(found, axis=1)
        in_box = (np.abs(points[point] - self._centres[cell]) <= self._reach[cell]).all(axis=1)
        return point[in_box], cell[in_box]


def _basis_at_origin(shape: CellShape, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For cells (n, vertices, dim): their basis functions at x = 0, and whether they hold that point."""
    corners = corners / np.abs(corners).max(axis=(1, 2), keepdims=True)
    reference = np.tile(shape.corners.mean(axis=0), (len(corners), 1))
    tolerance = np.inf if shape.is_simplex else _SLACK  # one step inverts an affine map
    reference, _ = pull_back(functools.partial(_basis, shape), corners, 0 * reference, reference, tolerance)
    basis, _ = _basis(shape, reference)
    miss = np.abs(basis[:, None] @ corners).max(axis=(1, 2))
    return basis, (basis.min(axis=1) >= -_SLACK) & (miss <= _SLACK)


def _basis(shape: CellShape, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values (n, vertices) and gradients (n, vertices, dim) of the lowest-order Lagrange basis."""
    count, dimension = reference.shape
    if shape.is_simplex:
        gradients = np.vstack([-np.ones(dimension), np.eye(dimension)])
        values = np.column_stack([1 - reference.sum(axis=1), reference])
        return values, np.broadcast_to(gradients, (count, *gradients.shape))
    factors = np.where(shape.corners, reference[:, None], 1 - reference[:, None])
    others = [np.delete(factors, axis, axis=2).prod(axis=2) for axis in range(dimension)]
    return factors.prod(axis=2), np.stack(others, axis=2) * (2 * shape.corners - 1)
