"""A reference cell cut into equal smaller ones, with `parts` of them along each edge."""

import itertools
from dataclasses import dataclass
from typing import Any, Self

import basix
import numpy as np


@dataclass(frozen=True)
class Lattice:
    cell_type: Any
    parts: int
    points: np.ndarray  # those of the equispaced Lagrange element of degree `parts`, in its order
    cells: np.ndarray  # rows of `points`, in Basix's order of corners

    @classmethod
    def of(cls, cell_type: Any, parts: int) -> Self:
        points, corners = _element(cell_type, parts).points, basix.geometry(cell_type).astype(int)
        dimension = corners.shape[1]
        origins = np.array(list(itertools.product(range(parts), repeat=dimension)))[:, None]
        if len(corners) > dimension + 1:
            children = origins + corners
        else:
            # Freudenthal's cut: each path along a cube's edges is a simplex, in the coordinates yᵢ = xᵢ + xᵢ₊₁ + ...
            edges = itertools.permutations(np.eye(dimension, dtype=int))
            paths = [np.cumsum([corners[0], *steps], axis=0) for steps in edges]
            children = -np.diff(np.concatenate([origins + path for path in paths]), append=0)
            children = children[(children >= 0).all(axis=(1, 2))]
        numbers = np.zeros((parts + 1,) * dimension, np.int32)
        numbers[*np.rint(parts * points).astype(int).T] = np.arange(len(points))
        return cls(cell_type, parts, points, numbers[*np.moveaxis(children, -1, 0)])

    def projected_hats(self, degree: int, *, on_boundary: bool) -> np.ndarray:
        """The polynomial nearest to each point's hat function, as (point, node of the equispaced element).

        Integrals of polynomials of this degree against it are exactly those against the hat. With
        `on_boundary` it is the nearest on the facets alone.
        """
        inside, weights = (
            self._facet_rule(2 * degree) if on_boundary else _quadrature(self.cell_type, 2 * degree)
        )
        shapes = _element(self.cell_type, 1).tabulate(0, inside)[0, :, :, 0]
        points = (shapes @ self.points[self.cells]).reshape(-1, self.points.shape[1])
        hats = (shapes @ np.eye(len(self.points))[self.cells]).reshape(len(points), -1)
        roots = np.sqrt(np.tile(weights, len(self.cells)))[:, None]
        if on_boundary:
            corner_shares = _element(self.cell_type, 1).tabulate(0, points)[0, :, :, 0]
            roots = roots * (corner_shares.min(axis=1, keepdims=True) < 1e-12)
        polynomials = _element(self.cell_type, degree).tabulate(0, points)[0, :, :, 0]
        return np.linalg.lstsq(roots * polynomials, roots * hats, rcond=1e-10)[0].T

    def _facet_rule(self, degree: int) -> tuple[np.ndarray, np.ndarray]:
        corners = basix.geometry(self.cell_type)
        if corners.shape[1] == 1:
            return corners, np.ones(2)
        facet_type = basix.cell.subentity_types(self.cell_type)[-2][0]
        points, weights = _quadrature(facet_type, degree)
        shapes = _element(facet_type, 1).tabulate(0, points)[0, :, :, 0]
        facets = basix.topology(self.cell_type)[-2]
        return np.concatenate(shapes @ corners[facets]), np.tile(weights, len(facets))


def _quadrature(cell_type: Any, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Some of the default rules have negative weights."""
    return basix.make_quadrature(cell_type, degree, basix.QuadratureType.gauss_jacobi)


def _element(cell_type: Any, degree: int) -> Any:
    return basix.create_element(basix.ElementFamily.P, cell_type, degree, basix.LagrangeVariant.equispaced)
