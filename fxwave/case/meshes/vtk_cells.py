"""VTK's list of cells, which its XML and legacy formats share."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fxwave.case.meshes.groups import groups_among, tag_groups
from fxwave.case.meshes.node_order import VTK, VTK_8
from fxwave.case.meshes.raw import Block
from fxwave.case.meshes.reference import POLYGONS
from fxwave.case.meshes.rows import gather, rows_by_value

_TYPES_BY_SHAPE = {
    "point": (1,),
    "interval": (3, 4, 21, 35, 68),
    "triangle": (5, 22, 69),
    "quadrilateral": (8, 9, 23, 28, 70),
    "tetrahedron": (10, 24, 71),
    "hexahedron": (11, 12, 25, 29, 72),
    "prism": (13, 26, 32, 73),
    "pyramid": (14, 27),
}
_SHAPES = {code: shape for shape, codes in _TYPES_BY_SHAPE.items() for code in codes}
_POLY_LINE, _POLYGON, _PIXEL, _VOXEL, _LAGRANGE_HEXAHEDRON = 4, 7, 8, 11, 72


def vtk_blocks(
    types: np.ndarray, ends: np.ndarray, nodes: np.ndarray, arrays: dict[str, np.ndarray], *, vtk_8: bool
) -> Iterator[Block]:
    """The nodes of cell i end at `ends[i]`. `arrays` are cell data, and `vtk_8` selects that node order."""
    if len(ends) != len(types):
        raise ValueError(f"it has {len(ends)} cells but {len(types)} cell types")
    groups = tag_groups({name: values for name, values in arrays.items() if len(values) == len(types)})
    counts = np.diff(ends, prepend=0)
    for code, of_type in rows_by_value(types).items():
        for count, among in rows_by_value(counts[of_type]).items():
            shape, rows = _shape(code, count), of_type[among]
            own_nodes, own_groups = gather(nodes, ends[rows] - count, count), groups_among(groups, rows)
            if code in (_PIXEL, _VOXEL):  # Their corners go row by row, as Basix's do.
                yield Block(shape, 1, own_nodes, own_groups)
            else:
                convention = VTK_8 if vtk_8 and code == _LAGRANGE_HEXAHEDRON else VTK
                yield convention.block(shape, own_nodes, own_groups)


def _shape(code: int, count: int) -> str:
    shape = POLYGONS.get(count) if code == _POLYGON else _SHAPES.get(code)
    if shape is None or (code == _POLY_LINE and count != 2):
        raise ValueError(f"VTK's cell type {code} with {count} nodes is not supported")
    return shape
