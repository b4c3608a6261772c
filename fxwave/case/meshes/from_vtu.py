"""VTK's unstructured grids in XML."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from fxwave.case.meshes.groups import groups_among, tag_groups
from fxwave.case.meshes.node_order import VTK, VTK_8
from fxwave.case.meshes.raw import Block, RawMesh
from fxwave.case.meshes.rows import gather, rows_by_value
from fxwave.case.meshes.scan import whole
from fxwave.case.meshes.vtu_document import Document

_TYPES_BY_SHAPE = {
    "point": (1,),
    "interval": (3, 21, 35, 68),
    "triangle": (5, 22, 69),
    "quadrilateral": (8, 9, 23, 28, 70),
    "tetrahedron": (10, 24, 71),
    "hexahedron": (11, 12, 25, 29, 72),
    "prism": (13, 26, 32, 73),
    "pyramid": (14, 27),
}
_SHAPES = {code: shape for shape, codes in _TYPES_BY_SHAPE.items() for code in codes}
_POLYGONS = {3: "triangle", 4: "quadrilateral"}
_POLYGON, _PIXEL, _VOXEL, _LAGRANGE_HEXAHEDRON = 7, 8, 11, 72


def read_vtu(path: Path) -> RawMesh:
    document = Document(path)
    pieces = [
        piece
        for piece in document.root.findall("UnstructuredGrid/Piece")
        if int(piece.get("NumberOfCells", 0))
    ]
    if not pieces:
        raise ValueError("it holds no unstructured grid with cells")
    points = np.empty((0, 3))
    blocks: list[Block] = []
    for piece in pieces:
        blocks += _blocks(document, piece, first_point=len(points))
        own = document.array(_required(piece, "Points/DataArray")).reshape(
            int(piece.attrib["NumberOfPoints"]), -1
        )
        points = np.vstack([points, np.pad(own, ((0, 0), (0, 3 - own.shape[1])))])
    return RawMesh(points, blocks, in_pieces=len(pieces) > 1)


def _blocks(document: Document, piece: Element, first_point: int) -> Iterator[Block]:
    connectivity, ends, types = (
        whole(document.array(_required(piece, f"Cells/DataArray[@Name='{name}']")))
        for name in ("connectivity", "offsets", "types")
    )
    if len(ends) != len(types):
        raise ValueError(f"it has {len(types)} cell types but {len(ends)} offsets")
    items = [item for item in piece.findall("CellData/DataArray") if "Int" in item.get("type", "")]
    arrays = {item.get("Name", ""): document.array(item) for item in items}
    groups = tag_groups({name: values for name, values in arrays.items() if len(values) == len(types)})
    counts = np.diff(ends, prepend=0)
    for code, of_type in rows_by_value(types).items():
        for count, among in rows_by_value(counts[of_type]).items():
            rows = of_type[among]
            nodes = first_point + gather(connectivity, ends[rows] - count, count)
            own_groups = groups_among(groups, rows)
            if code in (_PIXEL, _VOXEL):  # Their corners go row by row, as Basix's do.
                yield Block(_SHAPES[code], 1, nodes, own_groups)
            else:
                swapped = code == _LAGRANGE_HEXAHEDRON and document.version < (2, 1)
                yield (VTK_8 if swapped else VTK).block(_shape(code, count), nodes, own_groups)


def _shape(code: int, count: int) -> str:
    shape = _POLYGONS.get(count) if code == _POLYGON else _SHAPES.get(code)
    if shape is None:
        raise ValueError(f"VTK's cell type {code} with {count} nodes is not supported")
    return shape


def _required(piece: Element, pattern: str) -> Element:
    item = piece.find(pattern)
    if item is None:
        raise ValueError(f"a piece lacks {pattern}")
    return item
