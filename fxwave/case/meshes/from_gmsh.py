"""Gmsh's MSH files of versions 2 and 4, as text or binary."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fxwave.case.meshes import reference
from fxwave.case.meshes.gmsh_layouts import Elements, Version2, Version4
from fxwave.case.meshes.node_order import GMSH
from fxwave.case.meshes.raw import Block, RawMesh
from fxwave.case.meshes.rows import NodeNumbers
from fxwave.case.meshes.scan import decode

_SECTION = re.compile(rb"\$(\w+)[ \t]*\r?\n")
_NAME = re.compile(rb'^[ \t]*(\d)[ \t]+(\d+)[ \t]+"?(.*?)"?[ \t\r]*$', re.MULTILINE)


def read_gmsh(path: Path) -> RawMesh:
    content = path.read_bytes()
    if b"$MeshFormat" not in content:
        raise ValueError("it has no $MeshFormat, so it is not a Gmsh mesh of version 2 or 4")
    sections = dict(_sections(content))
    if "Elements" not in sections or not sections.keys() & {"Nodes", "ParametricNodes"}:
        raise ValueError("it lacks $Nodes or $Elements; mesh the geometry before saving it")
    layout = _layout(sections)
    numbers, points = layout.nodes()
    names = {
        (int(dimension), int(tag)): decode(name)
        for dimension, tag, name in _NAME.findall(sections.get("PhysicalNames", b""))
    }
    by_type = defaultdict(list)
    for elements in layout.elements():
        by_type[elements.shape, elements.nodes.shape[1]].append(elements)
    node_numbers = NodeNumbers(numbers)
    blocks = [_block(parts, node_numbers, names) for parts in by_type.values()]
    notes = ("Left out: the periodic links. Their sides are ordinary boundaries.",) * ("Periodic" in sections)
    return RawMesh(points, blocks, notes=notes)


def _sections(content: bytes) -> Iterator[tuple[str, bytes]]:
    end = 0
    while opening := _SECTION.search(content, end):
        name, closing = opening[1].decode(), b"$End" + opening[1]
        end = content.find(closing, opening.end())
        if end < 0:
            raise ValueError(f"it ends within ${name}")
        yield name, content[opening.end() : end]
        end += len(closing)


def _layout(sections: dict[str, bytes]) -> Version2 | Version4:
    header, _, one = sections["MeshFormat"].partition(b"\n")
    version, binary, size = (float(word) for word in header.split())
    byte_order = ("<" if one.startswith(b"\x01") else ">") if binary else None
    if 2 <= version < 3:
        return Version2(sections, byte_order)
    if version == 4.1:
        return Version4(sections, byte_order, size_type="u4" if size == 4 else "u8", early=False)
    if version == 4:
        return Version4(sections, byte_order, size_type="u8", early=True)
    raise ValueError(f"version {version:g} of Gmsh's format is not supported; save it as 4.1 or 2.2")


def _block(parts: list[Elements], numbers: NodeNumbers, names: dict[tuple[int, int], str]) -> Block:
    shape, groups, count = parts[0].shape, defaultdict(list), 0
    for part in parts:
        # A negative tag only reverses the orientation, and 0 stands for no group.
        for tag in sorted({abs(tag) for tag in part.tags} - {0}):
            name = names.get((reference.dimension(shape), tag)) or str(tag)
            groups[name].append(count + np.arange(len(part.nodes)))
        count += len(part.nodes)
    nodes = numbers.indices(np.vstack([part.nodes for part in parts]))
    return GMSH.block(shape, nodes, {name: np.concatenate(rows) for name, rows in groups.items()})
