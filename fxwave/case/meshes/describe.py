"""The facts that `fxwave mesh` prints."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fxwave.case.meshes import reference
from fxwave.case.meshes.data import MeshData
from fxwave.case.meshes.geometry import measure


def describe(mesh: MeshData) -> dict[str, Any]:
    """Plain numbers, strings, lists and dictionaries, ready for JSON."""
    corners = mesh.cells[:, : len(reference.corners(mesh.cell_type))]
    return {
        "dimension": mesh.dimension,
        "cell_type": mesh.cell_type,
        "order": mesh.order,
        "cells": len(mesh.cells),
        "vertices": len(np.unique(corners)),
        "bodies": _count_bodies(corners),
        "measure": measure(mesh),
        "bounds": [mesh.points.min(axis=0).tolist(), mesh.points.max(axis=0).tolist()],
        "groups": _groups(mesh),
    }


def _groups(mesh: MeshData) -> dict[str, dict[str, int]]:
    """A name of both cells and facets is listed as a cell group, with its facet count under "facets"."""
    groups = {
        name: {"dimension": mesh.dimension, "count": len(cells)} for name, cells in mesh.cell_groups.items()
    }
    for name, facets in mesh.facet_groups.items():
        if name in groups:
            groups[name]["facets"] = len(facets)
        else:
            groups[name] = {"dimension": mesh.dimension - 1, "count": len(facets)}
    return groups


def _count_bodies(corners: np.ndarray) -> int:
    """The parts that share no vertex. No wave passes between them."""
    starts, size = np.repeat(corners[:, 0], corners.shape[1]), corners.max() + 1
    links = coo_array((np.ones(corners.size, dtype=bool), (starts, corners.ravel())), shape=(size, size))
    return len(np.unique(connected_components(links, directed=False)[1][corners[:, 0]]))
