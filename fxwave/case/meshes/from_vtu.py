"""VTK's unstructured grids in XML."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from fxwave.case.meshes.raw import Block, RawMesh
from fxwave.case.meshes.scan import whole
from fxwave.case.meshes.vtk_cells import vtk_blocks
from fxwave.case.meshes.vtu_document import VtuDocument


def read_vtu(path: Path) -> RawMesh:
    document = VtuDocument(path)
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


def _blocks(document: VtuDocument, piece: Element, first_point: int) -> Iterator[Block]:
    connectivity, ends, types = (
        whole(document.array(_required(piece, f"Cells/DataArray[@Name='{name}']")))
        for name in ("connectivity", "offsets", "types")
    )
    items = [item for item in piece.findall("CellData/DataArray") if "Int" in item.get("type", "")]
    arrays = {item.get("Name", ""): document.array(item) for item in items}
    return vtk_blocks(types, ends, first_point + connectivity, arrays, vtk_8=document.version < (2, 1))


def _required(piece: Element, pattern: str) -> Element:
    item = piece.find(pattern)
    if item is None:
        raise ValueError(f"a piece lacks {pattern}")
    return item
