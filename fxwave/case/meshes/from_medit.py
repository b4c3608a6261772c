"""Medit's formats, which Mmg, FreeFEM and SfePy use."""

from __future__ import annotations

import io
import re
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np

from fxwave.case.meshes.groups import groups_among, tag_groups
from fxwave.case.meshes.node_order import VTK
from fxwave.case.meshes.raw import Block, RawMesh
from fxwave.case.meshes.scan import parse_numbers, whole

_KEYWORD = re.compile(rb"(?<!\S)(?!nan\b|inf\b)([a-z]\w*)")
_ELEMENTS = {
    "edges": ("interval", 2),
    "edgesp2": ("interval", 3),
    "triangles": ("triangle", 3),
    "trianglesp2": ("triangle", 6),
    "quadrilaterals": ("quadrilateral", 4),
    "quadrangles": ("quadrilateral", 4),
    "quadrilateralsq2": ("quadrilateral", 9),
    "tetrahedra": ("tetrahedron", 4),
    "tetrahedrap2": ("tetrahedron", 10),
    "hexahedra": ("hexahedron", 8),
    "hexaedra": ("hexahedron", 8),
    "prisms": ("prism", 6),
    "pentahedra": ("prism", 6),
    "pyramids": ("pyramid", 5),
}
_MESHIO_SHAPES = {
    "line": "interval",
    "triangle": "triangle",
    "quad": "quadrilateral",
    "tetra": "tetrahedron",
    "hexahedron": "hexahedron",
    "wedge": "prism",
    "pyramid": "pyramid",
}
_CURVED = re.compile(
    r"(edges|triangles|quadrilaterals|tetrahedra|hexahedra|prisms|pyramids)[pq]\d(ordering)?"
)


def read_medit(path: Path) -> RawMesh:
    _, *parts = _KEYWORD.split(re.sub(rb"#.*", b"", path.read_bytes().lower()))
    sections = list(zip((keyword.decode() for keyword in parts[::2]), parts[1::2], strict=True))
    single = dict(sections)
    if not single.keys() >= {"meshversionformatted", "dimension", "vertices"}:
        raise ValueError("it is not a Medit mesh, which has MeshVersionFormatted, Dimension and Vertices")
    (dimension,) = whole(parse_numbers(single["dimension"])[:1])
    vertices = _table("vertices", single["vertices"], dimension + 1)
    tables = []
    for keyword, text in sections:
        if keyword in _ELEMENTS:
            shape, count = _ELEMENTS[keyword]
            tables.append((shape, whole(_table(keyword, text, count + 1))))
        elif _CURVED.fullmatch(keyword):
            raise ValueError(f"Medit's section {keyword!r} is not supported")
    return _mesh(vertices, tables)


def read_binary_medit(path: Path) -> RawMesh:
    import meshio

    # meshio.read would end the process on an error, and meshio prints the sections that it passes over.
    with redirect_stderr(io.StringIO()):
        try:
            mesh = meshio.medit.read(str(path))
        except meshio.ReadError as error:
            raise ValueError(f"it is not a binary Medit mesh: {error}") from error
    tables = [
        (_MESHIO_SHAPES[cells.type], np.column_stack([cells.data + 1, references]).astype(np.int64))
        for cells, references in zip(mesh.cells, mesh.cell_data["medit:ref"], strict=True)
    ]
    return _mesh(np.column_stack([mesh.points, mesh.point_data["medit:ref"]]), tables)


def _mesh(vertices: np.ndarray, tables: list[tuple[str, np.ndarray]]) -> RawMesh:
    blocks = _blocks(tables)
    # The references of vertices mark the boundary only if they vary, and if the file lists no facets.
    top = max((block.dimension for block in blocks), default=0)
    lists_facets = any(block.dimension == top - 1 and len(block.nodes) for block in blocks)
    node_sets = {} if lists_facets else tag_groups({"reference": whole(vertices[:, -1])})
    marked = {name: nodes for name, nodes in node_sets.items() if name != "0" and len(node_sets) > 1}
    return RawMesh(vertices[:, :-1], blocks, marked)


def _table(keyword: str, text: bytes, width: int) -> np.ndarray:
    """The rows of a section. Each ends with a reference."""
    values = parse_numbers(text)
    if not len(values) or len(values) != 1 + values[0] * width:
        raise ValueError(f"the section {keyword.title()} does not hold as many numbers as it announces")
    return values[1:].reshape(-1, width)


def _blocks(tables: list[tuple[str, np.ndarray]]) -> list[Block]:
    if not tables:
        return []
    groups = tag_groups({"reference": np.concatenate([table[:, -1] for _, table in tables])})
    blocks, count = [], 0
    for shape, table in tables:
        blocks.append(
            VTK.block(shape, table[:, :-1] - 1, groups_among(groups, count + np.arange(len(table))))
        )
        count += len(table)
    return blocks
