"""The parts of a mesh that share no vertex. No wave passes between them."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fxwave.case.meshes.data import MeshData


def label_bodies(mesh: MeshData) -> np.ndarray:
    """The body of each cell, counted from 0."""
    corners = mesh.corners
    starts, size = np.repeat(corners[:, 0], corners.shape[1]), corners.max() + 1
    links = coo_array((np.ones(corners.size, dtype=bool), (starts, corners.ravel())), shape=(size, size))
    return np.unique(connected_components(links, directed=False)[1][corners[:, 0]], return_inverse=True)[1]
