"""The Jacobians of a mesh's cells, its measure and its bodies."""

from __future__ import annotations

import numpy as np

from fxwave.case.meshes import reference
from fxwave.case.meshes.data import MeshData

_JACOBIANS_AT_ONCE = 200_000  # keeps the temporary arrays near 50 MB


def exact_quadrature(mesh: MeshData) -> tuple[np.ndarray, np.ndarray]:
    """A rule that integrates the Jacobian determinant without error."""
    lost_by_derivatives = mesh.dimension if mesh.cell_type in reference.SIMPLICES else 0
    return reference.quadrature(mesh.cell_type, mesh.dimension * mesh.order - lost_by_derivatives)


def determinants(mesh: MeshData, at: np.ndarray) -> np.ndarray:
    """The Jacobian determinants at points of the reference cell, as (cells, points)."""
    gradients = reference.gradients(mesh.cell_type, mesh.order, at).swapaxes(0, 1)
    result = np.empty((len(mesh.cells), len(at)))
    step = _JACOBIANS_AT_ONCE // len(at)
    for start in range(0, len(mesh.cells), step):
        nodes = mesh.points[mesh.cells[start : start + step]]
        # Differences keep their digits in a part that lies far from the origin.
        result[start : start + step] = np.linalg.det(gradients @ (nodes - nodes[:, :1])[:, None])
    return result


def measure(mesh: MeshData) -> float:
    """The length, area or volume."""
    at, weights = exact_quadrature(mesh)
    return float(np.abs(determinants(mesh, at) @ weights).sum())


def label_bodies(mesh: MeshData) -> np.ndarray:
    """The body of each cell, counted from 0. Bodies share no vertex, so no wave passes between them."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    corners = mesh.corners
    starts, size = np.repeat(corners[:, 0], corners.shape[1]), corners.max() + 1
    links = coo_array((np.ones(corners.size, dtype=bool), (starts, corners.ravel())), shape=(size, size))
    return np.unique(connected_components(links, directed=False)[1][corners[:, 0]], return_inverse=True)[1]
