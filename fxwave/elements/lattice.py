"""A reference cell cut into equal smaller ones, with `parts` of them along each edge."""

import itertools
from dataclasses import dataclass
from typing import Any, Self

import basix
import numpy as np

from fxwave.case.meshes import reference


@dataclass(frozen=True)
class Lattice:
    cell_type: Any
    parts: int
    points: np.ndarray  # those of the equispaced Lagrange element of degree `parts`, in its order
    cells: np.ndarray  # rows of `points`, in Basix's order of corners

    @classmethod
    def of(cls, cell_type: Any, parts: int) -> Self:
        points, corners = reference.nodes(cell_type.name, parts), basix.geometry(cell_type).astype(int)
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
        shape = self.cell_type.name
        inside, weights = (_facet_rule if on_boundary else reference.quadrature)(shape, 2 * degree)
        shapes = reference.basis(shape, 1, inside)
        points = (shapes @ self.points[self.cells]).reshape(-1, self.points.shape[1])
        hats = (shapes @ np.eye(len(self.points))[self.cells]).reshape(len(points), -1)
        roots = np.sqrt(np.tile(weights, len(self.cells)))[:, None]
        if on_boundary:
            roots = roots * (reference.basis(shape, 1, points).min(axis=1, keepdims=True) < 1e-12)
        polynomials = reference.basis(shape, degree, points)
        return np.linalg.lstsq(roots * polynomials, roots * hats, rcond=1e-10)[0].T


def _facet_rule(shape: str, degree: int) -> tuple[np.ndarray, np.ndarray]:
    corners, facets = reference.corners(shape), reference.facets(shape)
    if shape == "interval":
        return corners, np.ones(2)
    facet_shape = reference.FACET_SHAPES[len(facets[0])]
    points, weights = reference.quadrature(facet_shape, degree)
    shapes = reference.basis(facet_shape, 1, points)
    return np.concatenate(shapes @ corners[facets]), np.tile(weights, len(facets))
