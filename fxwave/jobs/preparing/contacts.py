"""Finds bodies of a mesh that overlap or touch without being joined, and the body of a point."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from fxwave.case.meshes import reference
from fxwave.case.meshes.data import MeshData
from fxwave.results.cells import SHAPES
from fxwave.results.interpolation import GridLocator
from fxwave.results.record import Grid

_GAP = 1e-3  # of a cell: a narrower one between bodies is a rounding of their coordinates
_MOST_BODIES = 200  # that are tried against the others


class Bodies:
    def __init__(self, mesh: MeshData, labels: np.ndarray) -> None:
        """Cells count as straight."""
        in_vtk_order = [
            np.abs(reference.corners(mesh.cell_type) - corner).sum(axis=1).argmin()
            for corner in SHAPES[mesh.cell_type].corners
        ]
        self._mesh, self._labels, self._cells = mesh, labels, mesh.corners[:, in_vtk_order]
        self._centres = mesh.points[self._cells].mean(axis=1)

    def first_contact(self) -> tuple[str, np.ndarray] | None:
        """Either "overlap" or "touch", and a place where they do."""
        corners, centres = self._mesh.points[self._cells], self._centres[:, None]
        # The corners of a cell that is drawn a little larger reach into a body that it touches.
        for kind, points in (("overlap", centres), ("touch", corners + _GAP * (corners - centres))):
            for place in self._inside_others(points):
                return kind, place
        return None

    def at(self, points: np.ndarray) -> np.ndarray:
        probe = GridLocator(Grid(self._mesh.points, self._cells, self._mesh.cell_type)).probe(points)
        of_vertex = np.zeros(len(self._mesh.points), int)
        of_vertex[self._cells] = self._labels[:, None]
        nearest = self._labels[KDTree(self._centres).query(points)[1]]
        return np.where(probe.inside, of_vertex[probe.vertices[:, 0]], nearest)

    def _inside_others(self, points: np.ndarray) -> Iterator[np.ndarray]:
        """`points` are (cell, point, axis)."""
        for body in range(min(self._labels.max() + 1, _MOST_BODIES)):
            own, others = (
                self._cells[self._labels == body],
                points[self._labels != body].reshape(-1, points.shape[2]),
            )
            box = self._mesh.points[own]
            near = others[((others >= box.min(axis=(0, 1))) & (others <= box.max(axis=(0, 1)))).all(axis=1)]
            if len(near):
                yield from near[
                    GridLocator(Grid(self._mesh.points, own, self._mesh.cell_type)).probe(near).inside
                ][:1]
