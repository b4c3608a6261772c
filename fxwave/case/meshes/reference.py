"""Basix's reference cells and the polynomials that map them into space."""

from __future__ import annotations

from functools import cache
from typing import Any

import basix
import numpy as np

SIMPLICES = ("point", "interval", "triangle", "tetrahedron")
# These are by the number of corners.
POLYGONS = {3: "triangle", 4: "quadrilateral"}
FACET_SHAPES = {1: "point", 2: "interval"} | POLYGONS


@cache
def corners(shape: str) -> np.ndarray:
    return np.zeros((1, 0)) if shape == "point" else basix.geometry(basix.CellType[shape])


def dimension(shape: str) -> int:
    return int(corners(shape).shape[1])


def entities(shape: str, of_dimension: int) -> list[list[int]]:
    """The corners of each vertex, edge or face."""
    return list(basix.topology(basix.CellType[shape])[of_dimension])


def facets(shape: str) -> list[list[int]]:
    return entities(shape, dimension(shape) - 1)


def nodes(shape: str, order: int) -> np.ndarray:
    """Where the nodes lie: on corners first, then on edges, on faces and inside."""
    return corners(shape) if order == 1 else _lagrange(shape, order).points


def quadrature(shape: str, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Points, all inside the cell, and weights, all positive. Basix's default rules promise neither."""
    rule = basix.QuadratureType.gauss_jacobi
    return tuple(basix.make_quadrature(basix.CellType[shape], degree, rule))


def basis(shape: str, order: int, at: np.ndarray) -> np.ndarray:
    """The weight of each node at each point, as (points, nodes)."""
    if shape == "point":
        return np.ones((len(at), 1))
    weights = _lagrange(shape, order).tabulate(0, at)[0, :, :, 0]
    # Exact zeros and ones keep the coordinates of existing nodes to the last bit.
    return np.where(np.abs(weights - weights.round()) < 1e-12, weights.round(), weights)


def gradients(shape: str, order: int, at: np.ndarray) -> np.ndarray:
    """The derivatives of the basis, as (directions, points, nodes)."""
    return _lagrange(shape, order).tabulate(1, at)[1:, :, :, 0]


def serendipity_completion(shape: str) -> np.ndarray:
    """The matrix that takes the nodes on corners and edges to all nodes of order 2."""
    edges = entities(shape, 1)
    given = len(corners(shape)) + len(edges)
    linear = basis(shape, 1, nodes(shape, 2))
    matrix = np.eye(len(linear), given)
    for row, weights in zip(matrix[given:], linear[given:], strict=True):
        # The centre of a face or a cell leaves its straight place by a share of each edge's bulge.
        row[: len(weights)] = weights
        for middle, ends in enumerate(edges, start=len(weights)):
            if weights[ends].all():
                row[middle] = weights[ends].sum()
                row[ends] -= row[middle] / 2
    return matrix


@cache
def _lagrange(shape: str, order: int) -> Any:
    return basix.create_element(
        basix.ElementFamily.P, basix.CellType[shape], order, basix.LagrangeVariant.equispaced
    )
