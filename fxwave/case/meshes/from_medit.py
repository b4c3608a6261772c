"""Medit's text format, which Mmg, FreeFEM and SfePy use."""

from __future__ import annotations

import re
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
    blocks = _blocks(tables)
    # The references of vertices mark the boundary only in a file that lists no facets.
    top = max((block.dimension for block in blocks), default=0)
    if any(block.dimension == top - 1 and len(block.nodes) for block in blocks):
        return RawMesh(vertices[:, :-1], blocks)
    node_sets = tag_groups({"reference": whole(vertices[:, -1])})
    node_sets.pop("0", None)
    return RawMesh(vertices[:, :-1], blocks, node_sets)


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
