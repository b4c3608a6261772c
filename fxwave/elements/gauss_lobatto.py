"""The Gauss–Lobatto nodes of a line, square or cube, which are also its quadrature points."""

import functools
from typing import Any

import basix
import numpy as np


class GaussLobatto:
    def __init__(self, element: Any) -> None:
        """Nodes keep the order of this Basix element."""
        self.points, cell_type = element.points, element.cell_type
        line, weights = basix.make_quadrature(
            basix.CellType.interval, 2 * element.degree - 1, basix.QuadratureType.gll
        )
        order = np.argsort(line[:, 0])
        self._line, self._line_weights = line[order, 0], weights[order]
        self._index = np.abs(self.points[..., None] - self._line).argmin(axis=-1)  # (node, axis)
        self._corners, self._facets = basix.geometry(cell_type), basix.topology(cell_type)[-2]
        self.weights = self._line_weights[self._index].prod(axis=1)

    def stencil(self, axis: int | None) -> tuple[np.ndarray, np.ndarray]:
        """For each node, the nodes and factors that give the derivative along an axis there. None gives the value."""
        if axis is None:
            return np.arange(len(self.points))[:, None], np.ones((len(self.points), 1))
        numbers = np.zeros((len(self._line),) * self.points.shape[1], int)
        numbers[*self._index.T] = np.arange(len(self.points))
        across = np.delete(self._index, axis, axis=1)
        nodes = np.broadcast_to(
            np.moveaxis(numbers, axis, -1)[*across.T], (len(self.points), len(self._line))
        )
        return nodes, self._slopes[self._index[:, axis]]

    def facet(self, number: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A facet's nodes, their weights, and its outward normal."""
        normal = 2 * self._corners[self._facets[number]].mean(axis=0) - 1
        axis = int(np.abs(normal).argmax())
        nodes = np.flatnonzero(self._index[:, axis] == (normal[axis] > 0) * (len(self._line) - 1))
        return nodes, self.weights[nodes] / self._line_weights[0], normal

    def tabulate(self, points: np.ndarray) -> np.ndarray:
        """All basis functions, as (point, node)."""
        values = np.ones((len(points), len(self.points)))
        for coordinates, index in zip(points.T, self._index.T, strict=True):
            values *= self._on_line(coordinates)[:, index]
        return values

    def hats(self, vertices: np.ndarray, parts: int, *, averaged: bool) -> np.ndarray:
        """The hat functions of equidistant vertices at the nodes, as (node, vertex).

        `averaged` gives their means under each node's basis function. Those have the integrals of the hats, where
        samples would miss or exaggerate a kink between the nodes.
        """

        def on_line(x: np.ndarray) -> np.ndarray:
            return np.maximum(1 - np.abs(parts * x[:, None] - np.arange(parts + 1)), 0)

        line = on_line(self._line)
        if averaged:
            x, weights = np.polynomial.legendre.leggauss(len(self._line))
            x, weights = (
                np.add.outer(np.arange(parts), (x + 1) / 2).ravel() / parts,
                np.tile(weights, parts) / (2 * parts),
            )
            line = (self._on_line(x).T * weights) @ on_line(x) / self._line_weights[:, None]
        return line[self._index[:, None], np.rint(parts * vertices).astype(int)].prod(axis=2)

    def _on_line(self, x: np.ndarray) -> np.ndarray:
        return np.polynomial.legendre.legvander(2 * x - 1, len(self._line) - 1) @ self._series

    @functools.cached_property
    def _series(self) -> np.ndarray:
        """The Legendre series of the basis functions on a line, as columns."""
        return np.linalg.inv(np.polynomial.legendre.legvander(2 * self._line - 1, len(self._line) - 1))

    @functools.cached_property
    def _slopes(self) -> np.ndarray:
        """The derivatives on a line, as (node, basis function)."""
        return (
            2
            * np.polynomial.legendre.legval(2 * self._line - 1, np.polynomial.legendre.legder(self._series)).T
        )
