"""Uniform refinement."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from fxwave.case.meshes import reference
from fxwave.case.meshes.cuts import Cut, apply_cuts
from fxwave.case.meshes.data import MeshData
from fxwave.case.meshes.points import without_stray_points
from fxwave.case.meshes.raw import Block
from fxwave.case.meshes.rows import rows_by_value

# Between its corner children, a tetrahedron leaves an octahedron whose axes join opposite edges.
_AXES = np.array([[[0, 1], [2, 3]], [[0, 2], [1, 3]], [[0, 3], [1, 2]]])


def refine(mesh: MeshData) -> MeshData:
    """Halve every edge. The domain stays the same, and cell i becomes the 2ᵈ cells from 2ᵈ i on."""
    facet_cuts = [_facet_cut(corners) for corners in mesh.facet_groups.values()]
    cell_cuts = _cell_cuts(mesh)
    # The cells come last, since only they know where a curved facet lies.
    orders = [1] * len(facet_cuts) + [mesh.order] * len(cell_cuts)
    points, children = apply_cuts(mesh.points, facet_cuts + cell_cuts, orders)

    count = 2**mesh.dimension
    cells = np.empty((len(mesh.cells), count, mesh.cells.shape[1]), dtype=np.int64)
    for cut, nodes in zip(cell_cuts, children[len(facet_cuts) :], strict=True):
        cells[cut.rows] = nodes
    refined = replace(
        mesh,
        points=points,
        cells=cells.reshape(-1, cells.shape[2]),
        cell_groups={
            name: np.add.outer(count * members, np.arange(count)).ravel()
            for name, members in mesh.cell_groups.items()
        },
        facet_groups={
            name: nodes.reshape(-1, nodes.shape[2])
            for name, nodes in zip(mesh.facet_groups, children, strict=False)
        },
    )
    return without_stray_points(refined)


def _facet_cut(corners: np.ndarray) -> Cut:
    shape = reference.FACET_SHAPES[corners.shape[1]]
    return Cut(Block(shape, 1, corners), np.arange(len(corners)), shape, _children(shape))


def _cell_cuts(mesh: MeshData) -> list[Cut]:
    block = Block(mesh.cell_type, mesh.order, mesh.cells)
    axes = np.zeros(len(mesh.cells), dtype=np.int64)
    if mesh.cell_type == "tetrahedron":
        # Cutting along the shortest axis keeps the cells from flattening in repeated refinement.
        ends = mesh.points[block.corners[:, _AXES]].sum(axis=3)
        axes = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2).argmin(axis=1)
    return [
        Cut(block, rows, block.shape, _children(block.shape, axis))
        for axis, rows in rows_by_value(axes).items()
    ]


def _children(shape: str, axis: int = 0) -> np.ndarray:
    """The corners of the children in the reference cell: a half-size copy at each corner, and the rest."""
    corners = reference.corners(shape)
    children = list((corners[:, None] + corners) / 2)
    if shape == "triangle":
        children.append((corners.sum(axis=0) - corners) / 2)
    if shape == "tetrahedron":
        along, *across = np.roll(corners[_AXES].mean(axis=2), -axis, axis=0)
        children += [np.vstack([along, *pair]) for pair in product(*across)]
    return np.array(children)
