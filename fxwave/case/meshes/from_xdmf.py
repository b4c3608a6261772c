"""XDMF, with its data in HDF5 files or inline."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from fxwave.case.meshes.groups import groups_among, tag_groups
from fxwave.case.meshes.node_order import VTK
from fxwave.case.meshes.raw import Block, RawMesh
from fxwave.case.meshes.reference import POLYGONS
from fxwave.case.meshes.rows import gather
from fxwave.case.meshes.scan import whole
from fxwave.case.meshes.xdmf_document import XdmfDocument

# Each topology's code in a mixed list, its shape and its number of nodes; 0 if the file gives that.
_TOPOLOGIES = {
    "polyvertex": (1, "point", 0),
    "polyline": (2, "interval", 0),
    "polygon": (3, "polygon", 0),
    "triangle": (4, "triangle", 3),
    "quadrilateral": (5, "quadrilateral", 4),
    "tetrahedron": (6, "tetrahedron", 4),
    "pyramid": (7, "pyramid", 5),
    "wedge": (8, "prism", 6),
    "hexahedron": (9, "hexahedron", 8),
    "edge3": (34, "interval", 3),
    "quadrilateral9": (35, "quadrilateral", 9),
    "triangle6": (36, "triangle", 6),
    "quadrilateral8": (37, "quadrilateral", 8),
    "tetrahedron10": (38, "tetrahedron", 10),
    "pyramid13": (39, "pyramid", 13),
    "wedge15": (40, "prism", 15),
    "wedge18": (41, "prism", 18),
    "hexahedron20": (48, "hexahedron", 20),
    "hexahedron27": (50, "hexahedron", 27),
    # DOLFINx writes these, which have no code.
    "triangle10": (None, "triangle", 10),
    "quadrilateral16": (None, "quadrilateral", 16),
    "tetrahedron20": (None, "tetrahedron", 20),
}
_BY_CODE = {code: (shape, count) for code, shape, count in _TOPOLOGIES.values()}
_SHORT_NAMES = {"tri": "triangle", "quad": "quadrilateral", "tet": "tetrahedron", "hex": "hexahedron"}


def read_xdmf(path: Path) -> RawMesh:
    """The first grid is the mesh. Further grids on the same points add facets and tags."""
    document = XdmfDocument(path)
    points = None
    blocks: list[Block] = []
    for grid in _grids(document.root):
        geometry, topology = (document.child(grid, tag) for tag in ("Geometry", "Topology"))
        if geometry is not None:
            own_points = _points(document, geometry)
            if points is not None and not np.array_equal(points, own_points, equal_nan=True):
                raise ValueError("it holds several meshes; save the one to use in a file of its own")
            points = own_points
        if topology is not None:
            blocks += _blocks(document, grid, topology)
    if points is None:
        raise ValueError("it has no grid with a geometry")
    return RawMesh(points, blocks)


def _grids(parent: Element) -> Iterator[Element]:
    children = [child for child in parent if child.tag in ("Domain", "Grid")]
    for child in children[:1] if parent.get("CollectionType", "").lower() == "temporal" else children:
        yield child
        yield from _grids(child)


def _points(document: XdmfDocument, geometry: Element) -> np.ndarray:
    kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    arrays = [document.array(item).astype(np.float64) for item in geometry.findall("DataItem")]
    if kind in ("X", "XY", "XYZ") and len(arrays) == 1:
        return arrays[0].reshape(-1, len(kind))
    if kind in ("X_Y", "X_Y_Z") and arrays:
        return np.column_stack([array.ravel() for array in arrays])
    raise ValueError(f"a geometry of type {kind} with {len(arrays)} data items is not supported")


def _blocks(document: XdmfDocument, grid: Element, topology: Element) -> Iterator[Block]:
    parts = list(_elements(topology, whole(document.data(topology))))
    count = sum(len(rows) for _, rows, _ in parts)
    arrays = {
        attribute.get("Name", ""): document.data(attribute)
        for attribute in grid.findall("Attribute")
        if attribute.get("Center", "").lower() == "cell" and attribute.find("DataItem/DataItem") is None
    }
    groups = tag_groups({name: values.ravel() for name, values in arrays.items() if values.size == count})
    for shape, rows, nodes in parts:
        if shape == "polygon" and nodes.shape[1] not in POLYGONS:
            raise ValueError(f"polygons with {nodes.shape[1]} corners are not supported")
        own_shape = POLYGONS[nodes.shape[1]] if shape == "polygon" else shape
        yield VTK.block(own_shape, nodes - int(topology.get("BaseOffset", 0)), groups_among(groups, rows))


def _elements(topology: Element, values: np.ndarray) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """For each type of element: its shape, its positions in the grid and its nodes."""
    given = topology.get("TopologyType", topology.get("Type", ""))
    name = re.sub(r"^[a-z]+", lambda word: _SHORT_NAMES.get(word[0], word[0]), given.lower()).replace("_", "")
    if name == "mixed":
        yield from _mixed(values.ravel())
    elif name in _TOPOLOGIES:
        _, shape, count = _TOPOLOGIES[name]
        usual = values.shape[1] if values.ndim == 2 else 1 if shape == "point" else 2
        nodes = values.reshape(-1, count or int(topology.get("NodesPerElement", usual)))
        yield shape, np.arange(len(nodes)), nodes
    else:
        raise ValueError(f"the topology type {given!r} is not supported")


def _mixed(values: np.ndarray) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    entries, found = memoryview(values), defaultdict(list)
    position = row = 0
    while position < len(entries):
        if entries[position] not in _BY_CODE:
            raise ValueError(f"the element type {entries[position]} of a mixed topology is not supported")
        shape, count = _BY_CODE[entries[position]]
        if not count:
            position += 1
            count = max(entries[position], 0)
        found[shape, count].append((row, position + 1))
        position, row = position + 1 + count, row + 1
    for (shape, count), places in found.items():
        rows, starts = np.transpose(places)
        yield shape, rows, gather(values, starts, count)
