"""Groups of cells and facets, from the ways in which files mark them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from fxwave.case.meshes.facets import Facets
from fxwave.case.meshes.raw import Groups, RawMesh
from fxwave.case.meshes.rows import find_rows, rows_by_value
from fxwave.case.meshes.split import split_faces

# An array with more values than this numbers the cells, and does not group them.
_MOST_TAGS = 1000
_BOOKKEEPING = ("vtk", "gmsh:geometrical")


def tag_groups(arrays: dict[str, np.ndarray]) -> Groups:
    """A group for each value of the integer arrays: "6", or "material:6" if several arrays have groups."""
    tags = {
        name: rows_by_value(values.ravel().astype(np.int64))
        for name, values in arrays.items()
        if values.dtype.kind in "iu" and values.size == len(values) and not name.startswith(_BOOKKEEPING)
    }
    tags = {name: rows for name, rows in tags.items() if any(rows) and len(rows) <= _MOST_TAGS}
    return {
        f"{name}:{value}" if len(tags) > 1 else str(value): rows
        for name, rows_by_tag in tags.items()
        for value, rows in rows_by_tag.items()
    }


def groups_among(groups: Groups, rows: np.ndarray) -> Groups:
    """The groups as they are for the elements `rows` alone."""
    return {name: np.flatnonzero(np.isin(rows, members)) for name, members in groups.items()}


def merge_groups(parts: Mapping[str, list[np.ndarray]]) -> Groups:
    """Join the parts of each group, and leave out groups without members."""
    merged = {name: np.unique(np.concatenate(members)) for name, members in parts.items()}
    return {name: members for name, members in merged.items() if len(members)}


def facet_groups(raw: RawMesh, dimension: int, facets: Facets) -> Groups:
    """The corners of the facets in each group. Elements that are no facet of a cell are left out."""
    width = facets.corners.shape[1]
    names, listed = [], []
    for block in raw.blocks:
        if block.dimension == dimension - 1 and block.corners.shape[1] >= width:
            for name, rows in block.groups.items():
                corners = block.corners[rows]
                names.append(name)
                listed.append(corners if corners.shape[1] == width else split_faces(corners).reshape(-1, 3))

    parts = defaultdict(list)
    if listed:
        found = find_rows(facets.corners, np.vstack(listed))
        for name, corners in zip(names, listed, strict=True):
            own, found = np.split(found, [len(corners)])
            parts[name].append(own[own >= 0])
    for name, nodes in raw.node_sets.items():
        if name not in parts:
            parts[name].append(facets.spanned_by(nodes))
    return {name: facets.corners[members] for name, members in merge_groups(parts).items()}
