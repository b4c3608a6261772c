"""From the elements of a file to a checked mesh with one type of cell."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from fxwave.case.meshes.checks import check_cells
from fxwave.case.meshes.cuts import Cut, apply_cuts
from fxwave.case.meshes.data import MeshData
from fxwave.case.meshes.facets import Facets
from fxwave.case.meshes.groups import facet_groups, groups_among, merge_groups
from fxwave.case.meshes.points import flatten, weld, without_stray_points
from fxwave.case.meshes.raw import Block, RawMesh
from fxwave.case.meshes.rows import label_rows, repeats_entry
from fxwave.case.meshes.split import split_cuts
from fxwave.case.phrases import counted


def build_mesh(raw: RawMesh) -> MeshData:
    """Raises ValueError, with the cause, if the elements do not form a usable mesh."""
    raw = replace(raw, blocks=[block for block in raw.blocks if len(block.nodes)])
    _check_indices(raw)
    if raw.in_pieces or _cells_are_loose(raw):
        raw = weld(raw)
    blocks = _cell_blocks(raw)
    used = np.concatenate([block.nodes.ravel() for block in blocks])
    points, plane = flatten(raw.points.astype(np.float64), used, blocks[0].dimension)
    mesh = _without_duplicates(_one_cell_type(points, blocks))
    facets = Facets(mesh.cell_type, mesh.cells)
    check_cells(mesh, facets)
    groups, notes = facet_groups(raw, mesh.dimension, facets), (*raw.notes, *_loose_elements(raw, used))
    return without_stray_points(
        replace(mesh, facet_groups=groups, plane=plane, notes=notes, namesakes=raw.namesakes)
    )


def _loose_elements(raw: RawMesh, used: np.ndarray) -> list[str]:
    """Such as a shell or a beam that sticks out of a solid."""
    is_used = np.zeros(len(raw.points), bool)
    is_used[used] = True
    count = sum(np.sum(~is_used[block.corners].all(axis=1)) for block in raw.blocks if block.dimension)
    return [f"Left out: {counted(count, 'element')} of lower dimension, outside the cells."] if count else []


def _check_indices(raw: RawMesh) -> None:
    for block in raw.blocks:
        if block.nodes.min() < 0 or block.nodes.max() >= len(raw.points):
            raise ValueError(f"an element uses a node that is not among the {len(raw.points)} of the file")


def _cell_blocks(raw: RawMesh) -> list[Block]:
    """The blocks of the highest dimension. Curved ones come last, so that they shape shared edges."""
    dimension = max((block.dimension for block in raw.blocks), default=0)
    if dimension == 0:
        raise ValueError("it holds no cells")
    return sorted((block for block in raw.blocks if block.dimension == dimension), key=lambda b: b.order)


def _cells_are_loose(raw: RawMesh) -> bool:
    """Whether each cell has its own copy of its corners, as in the output of many solvers."""
    return np.bincount(np.concatenate([block.corners.ravel() for block in _cell_blocks(raw)])).max() == 1


def _one_cell_type(points: np.ndarray, blocks: list[Block]) -> MeshData:
    shape, order = blocks[-1].shape, blocks[-1].order
    # Some programs write a triangle or a prism as a quadrilateral or a hexahedron with repeated corners.
    collapsed = order == 1 and any(repeats_entry(block.corners).any() for block in blocks)
    split = collapsed or shape in ("prism", "pyramid") or any(block.shape != shape for block in blocks)
    cuts_by_block = [split_cuts(points, block) if split else [Cut.whole(block)] for block in blocks]
    cuts = [cut for own_cuts in cuts_by_block for cut in own_cuts]
    points, children = apply_cuts(points, cuts, [order] * len(cuts))

    cells, groups, count = [], defaultdict(list), 0
    for block, own_cuts in zip(blocks, cuts_by_block, strict=True):
        own_children, children = children[: len(own_cuts)], children[len(own_cuts) :]
        nodes, parents = _in_order_of_parents(own_cuts, own_children)
        if collapsed:
            nodes, parents = _without_collapsed(nodes, parents)
        for name, members in groups_among(block.groups, parents).items():
            groups[name].append(count + members)
        cells.append(nodes)
        count += len(nodes)
    return MeshData(points, np.vstack(cells), cuts[0].shape, order, merge_groups(groups), {})


def _in_order_of_parents(cuts: list[Cut], children: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The children of one block, and the row of each one's parent."""
    parents = np.concatenate([np.repeat(cut.rows, len(cut.children)) for cut in cuts])
    order = np.argsort(parents, kind="stable")
    return np.vstack([nodes.reshape(-1, nodes.shape[2]) for nodes in children])[order], parents[order]


def _without_collapsed(nodes: np.ndarray, parents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Drop simplices that repeat a corner, unless nothing is left of the parent: the checks name those."""
    kept = ~repeats_entry(nodes)
    kept |= ~np.isin(parents, parents[kept])
    return nodes[kept], parents[kept]


def _without_duplicates(mesh: MeshData) -> MeshData:
    """Keep the first of equal cells, in the groups of all of them."""
    first, labels = label_rows(mesh.corners)
    kept = np.sort(first)
    index = np.searchsorted(kept, first)[labels]
    groups = {name: np.unique(index[cells]) for name, cells in mesh.cell_groups.items()}
    return replace(mesh, cells=mesh.cells[kept], cell_groups=groups)
