"""Finds the cell that holds a point. Every length in here is relative to the size of the cells."""

from dataclasses import dataclass

import numpy as np
from dolfinx import geometry
from mpi4py import MPI

from fxwave.case.meshes.pull_back import pull_back
from fxwave.elements.specimen import Specimen

_CHUNK = 50_000  # points whose candidate cells are held at once
_BULGE = 0.1  # how far a curved cell may reach beyond the box around its nodes
# A point on a curved edge lies a little outside the cells that approximate that edge.
_MESH_FILE_SLACK = 0.05
_BOX_SLACK = 1e-4


@dataclass(frozen=True)
class Located:
    """The points that this rank owns. Each point has one owner at most."""

    indices: np.ndarray
    cells: np.ndarray
    reference: np.ndarray
    found: np.ndarray  # for every point, on any rank


class Locator:
    """Its tree of boxes is slow to build and large, so share it and then drop it."""

    def __init__(self, specimen: Specimen) -> None:
        self.specimen, self._tree = specimen, None
        self.slack = _MESH_FILE_SLACK if specimen.origin else _BOX_SLACK
        """The most by which a point may lie outside, relative to the size of its cell."""
        padding = (self.slack + _BULGE * (specimen.shape_functions.degree > 1)) * specimen.spacing
        if specimen.cell_count:
            owned = np.arange(specimen.cell_count, dtype=np.int32)
            self._tree = geometry.bb_tree(specimen.mesh, specimen.dimension, padding=padding, entities=owned)

    def locate(self, points: np.ndarray, *, slack: float) -> Located:
        """All ranks pass the same points."""
        outside = np.full(len(points), np.inf)
        cells, reference = np.zeros(len(points), np.int32), np.zeros_like(points)
        if self._tree is not None:
            for start in range(0, len(points), _CHUNK):
                part = slice(start, start + _CHUNK)
                _search(self.specimen, self._tree, points[part], outside[part], cells[part], reference[part])

        comm, nearest = self.specimen.comm, outside.copy()
        comm.Allreduce(MPI.IN_PLACE, nearest, op=MPI.MIN)
        owner = np.where((outside == nearest) & (outside <= slack), comm.rank, comm.size)
        comm.Allreduce(MPI.IN_PLACE, owner, op=MPI.MIN)
        mine = np.flatnonzero(owner == comm.rank)
        return Located(mine, cells[mine], reference[mine], found=owner < comm.size)


def _search(
    specimen: Specimen,
    tree: geometry.BoundingBoxTree,
    points: np.ndarray,
    outside: np.ndarray,
    cells: np.ndarray,
    reference: np.ndarray,
) -> None:
    """Fill in, for each point, the local cell that it is least outside of."""
    boxes = geometry.compute_collisions_points(tree, np.pad(points, ((0, 0), (0, 3 - points.shape[1]))))
    point, cell = np.repeat(np.arange(len(points)), np.diff(boxes.offsets)), boxes.array
    if len(cell) == 0:
        return
    pulled, distance = _reference_points(specimen, points[point], cell)
    np.minimum.at(outside, point, distance)
    best = distance == outside[point]
    cells[point[best]], reference[point[best]] = cell[best], pulled[best]


def _reference_points(
    specimen: Specimen, points: np.ndarray, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Reference coordinates, and how far they lie outside the reference cell."""
    element, centre = specimen.shape_functions, specimen.reference_corners.mean(axis=0)
    distinct, which = np.unique(cells, return_inverse=True)
    nodes = specimen.nodes[specimen.cell_nodes[distinct]]
    offsets = points - (element.tabulate(0, centre[None])[0, 0, :, 0] @ nodes)[which]
    inverses = np.linalg.inv(specimen.jacobians(distinct))
    reference = centre + np.einsum("prx,px->pr", inverses[which], offsets)

    def basis(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        table = element.tabulate(1, x)[..., 0]
        return table[0], table[1:].transpose(1, 2, 0)

    def excess(x: np.ndarray) -> np.ndarray:
        beyond = x.sum(axis=1) - 1 if specimen.is_simplex else x.max(axis=1) - 1
        return np.maximum(beyond, -x.min(axis=1))

    distance = excess(reference)
    if element.degree > 1 or not specimen.is_simplex:
        near = np.flatnonzero(distance < 1)
        reference[near], converged = pull_back(basis, nodes[which[near]], points[near], reference[near], 1e-6)
        distance[near] = np.where(converged, excess(reference[near]), np.inf)
    return reference, distance
