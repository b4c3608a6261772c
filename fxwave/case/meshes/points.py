"""Tidying the points of a mesh."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fxwave.case.meshes.data import MeshData
from fxwave.case.meshes.raw import RawMesh

# Relative to the size of the mesh. Files in single precision are no flatter than this.
_FLAT = 1e-6


def flatten(points: np.ndarray, used: np.ndarray, dimension: int) -> tuple[np.ndarray, dict[int, float]]:
    """Drop the coordinates that are constant over the used points, until `dimension` are left. Also returns those."""
    if points.shape[1] < dimension:
        raise ValueError(f"its cells have dimension {dimension}, but its points only {points.shape[1]}")
    if not np.isfinite(points[used]).all():
        raise ValueError("a node has a coordinate that is not a finite number")
    extents = np.ptp(points[used], axis=0)
    axes = np.argsort(-extents, kind="stable")
    if (extents[axes[dimension:]] > _FLAT * extents.max()).any():
        found, allowed, missing = (
            ("a curve", "along a coordinate axis", "surface")
            if dimension == 1
            else ("a surface in space", "parallel to a coordinate plane", "volume")
        )
        raise ValueError(
            f"its cells form {found}, but a {dimension}D mesh must lie {allowed}. If this is the boundary "
            f"of the part, mesh the {missing} too, and in Gmsh put it in a physical group"
        )
    plane = {int(axis): float(np.median(points[used, axis])) for axis in np.sort(axes[dimension:])}
    return points[:, np.sort(axes[:dimension])], plane


def weld(raw: RawMesh) -> RawMesh:
    """Let all elements use the first of the points that have exactly the same coordinates."""
    _, first, labels = np.unique(raw.points, axis=0, return_index=True, return_inverse=True)
    kept = first[labels.ravel()]
    blocks = [replace(block, nodes=kept[block.nodes]) for block in raw.blocks]
    return replace(raw, blocks=blocks, node_sets={name: kept[nodes] for name, nodes in raw.node_sets.items()})


def without_stray_points(mesh: MeshData) -> MeshData:
    used = np.zeros(len(mesh.points), dtype=bool)
    used[mesh.cells] = True
    index = np.cumsum(used, dtype=np.int64) - 1
    return replace(
        mesh,
        points=np.ascontiguousarray(mesh.points[used]),
        cells=np.ascontiguousarray(index[mesh.cells]),
        facet_groups={name: index[corners] for name, corners in mesh.facet_groups.items()},
    )
