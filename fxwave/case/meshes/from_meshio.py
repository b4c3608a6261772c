"""Nastran, MED and Exodus, through meshio."""

from __future__ import annotations

import contextlib
import io
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fxwave.case.meshes import reference
from fxwave.case.meshes.groups import groups_among, merge_groups, tag_groups
from fxwave.case.meshes.node_order import VTK
from fxwave.case.meshes.raw import Block, Groups, RawMesh
from fxwave.case.phrases import listed

_SHAPES = {
    "vertex": "point",
    "line": "interval",
    "quad": "quadrilateral",
    "tetra": "tetrahedron",
    "wedge": "prism",
}
# Usual names that meshio 5.3 lacks, or maps to a type that it does not know.
_EXODUS_TYPES = {
    **dict.fromkeys(("TET", "TET4", "TETRA4"), "tetra"),
    **dict.fromkeys(("EDGE2", "TRUSS2", "BAR"), "line"),
    **dict.fromkeys(("TRISHELL", "TRISHELL3"), "triangle"),
    "TET10": "tetra10",
    "WEDGE6": "wedge",
    "PYRAMID5": "pyramid",
}
_PROBED_CELLS = 200
_NASTRAN_LINKS = re.compile(rb"^(RBE\d|RBAR|MPC|BGSET|CBUSH|CELAS\d|CONM\d|CWELD)\b", re.MULTILINE)
# The corners of the sides that Exodus numbers from 1.
_EXODUS_SIDES = {
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "013 123 032 021",
    "pyramid": "014 124 234 304 0321",
    "prism": "0143 1254 0352 021 345",
    "hexahedron": "0154 1265 2376 0473 0321 4567",
}


def read_nastran(path: Path) -> RawMesh:
    """Groups are the numbers of the elements' properties."""
    content = path.read_bytes()
    # meshio needs the bounds of the bulk data, which Gmsh and include files leave out.
    start = max(content.upper().find(b"BEGIN BULK"), 0)
    lines = content[start:].decode("latin-1").splitlines()[bool(content.upper().count(b"BEGIN BULK")) :]
    bulk = "\n".join(lines).partition("ENDDATA")[0].rstrip()
    if re.search(r"^INCLUDE\b", bulk, re.MULTILINE | re.IGNORECASE):
        raise ValueError("INCLUDE is not supported; export the model as one file")
    mesh = _read(io.StringIO(f"BEGIN BULK\n{bulk}\nENDDATA\n"), "nastran")
    if np.any(mesh.point_data.get("nastran:ref", 0)):
        raise ValueError("its nodes use local coordinate systems; export them in the basic one")
    groups = tag_groups({"": np.concatenate(mesh.cell_data.get("nastran:ref", [[]]))})
    counts = Counter(card.decode() for card in _NASTRAN_LINKS.findall(content))
    notes = (f"Left out: {listed([f'{count:,} {card}' for card, count in counts.items()])}.",) * bool(counts)
    return RawMesh(mesh.points, list(_blocks(mesh, groups)), notes=notes)


def read_med(path: Path) -> RawMesh:
    mesh = _read(path, "med")
    cell_families = np.concatenate(mesh.cell_data.get("cell_tags", [[]]))
    node_sets = _med_groups(mesh.point_data.get("point_tags", np.empty(0)), mesh.point_tags)
    return RawMesh(mesh.points, list(_blocks(mesh, _med_groups(cell_families, mesh.cell_tags))), node_sets)


def _med_groups(families: np.ndarray, names: dict[int, list[str]]) -> Groups:
    parts = defaultdict(list)
    for family, own_names in names.items():
        for name in own_names:
            parts[name].append(np.flatnonzero(families == family))
    return merge_groups(parts)


def read_exodus(path: Path) -> RawMesh:
    """meshio leaves out the names of blocks and all side sets, so those come from the file itself."""
    try:
        from netCDF4 import Dataset
    except ImportError:
        raise ValueError("Exodus needs the package netCDF4, which fxwave[formats] installs") from None

    from meshio.exodus._exodus import exodus_to_meshio_type

    exodus_to_meshio_type.update(_EXODUS_TYPES)
    mesh = _read(path, "exodus")
    with Dataset(path) as file:
        file.set_auto_mask(False)
        ends = np.cumsum([0, *map(len, mesh.cells)])
        # meshio lists the blocks as the file does, and elements are numbered by the blocks' indices.
        indices = [int(name.removeprefix("connect")) for name in file.variables if name.startswith("connect")]
        names, numbered = dict(_exodus_names(file, "eb")), np.argsort(indices)
        groups = {names[index]: np.arange(*ends[at : at + 2]) for at, index in enumerate(indices)}
        blocks = list(_blocks(mesh, groups))
        node_sets = {name: file[f"node_ns{index}"][:] - 1 for index, name in _exodus_names(file, "ns")}
        for index, name in _exodus_names(file, "ss"):
            elements, sides = (file[f"{kind}_ss{index}"][:] - 1 for kind in ("elem", "side"))
            blocks += _exodus_sides([mesh.cells[at] for at in numbered], elements, sides, name)
    return RawMesh(mesh.points, blocks, node_sets)


def _exodus_names(file: Any, kind: str) -> Iterator[tuple[int, str]]:
    """The index of each block or set that has members, and its name, or else its number."""
    members = {"eb": "connect", "ns": "node_ns", "ss": "elem_ss"}[kind]
    for index in (int(name.removeprefix(members)) for name in file.variables if name.startswith(members)):
        letters = file[f"{kind}_names"][index - 1].tobytes() if f"{kind}_names" in file.variables else b""
        number = file[f"{kind}_prop1"][index - 1] if f"{kind}_prop1" in file.variables else index
        yield index, letters.partition(b"\0")[0].decode(errors="replace").strip() or str(number)


def _exodus_sides(cells: list[Any], elements: np.ndarray, sides: np.ndarray, name: str) -> Iterator[Block]:
    first = 0
    for block in cells:
        faces = _EXODUS_SIDES.get(_shape(block.type), "").split()
        inside = (elements >= first) & (elements < first + len(block))
        # A shell counts its two faces before its edges.
        own = sides - 2 * (block.dim == 2 and sides[inside].max(initial=0) >= len(faces))
        for side, face in enumerate(faces):
            corners = block.data[elements[inside & (own == side)] - first][
                :, [int(corner) for corner in face]
            ]
            yield VTK.block(reference.FACET_SHAPES[len(face)], corners, {name: np.arange(len(corners))})
        first += len(block)


def _read(source: Path | io.StringIO, kind: str) -> Any:
    import meshio

    try:
        with contextlib.redirect_stderr(io.StringIO()), contextlib.redirect_stdout(io.StringIO()):
            return getattr(meshio, kind).read(source)
    except meshio.ReadError as error:
        raise ValueError(f"meshio cannot read it: {error}") from None


def _blocks(mesh: Any, groups: Groups) -> Iterator[Block]:
    first = 0
    for cells in mesh.cells:
        shape, nodes = _shape(cells.type), np.asarray(cells.data, np.int64)
        own_groups = groups_among(groups, first + np.arange(len(nodes)))
        yield VTK.block(shape, nodes[:, _vtk_order(shape, nodes, mesh.points)], own_groups)
        first += len(nodes)


def _shape(cell_type: str) -> str:
    name = cell_type.rstrip("0123456789")
    return _SHAPES.get(name, name)


def _vtk_order(shape: str, nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """meshio passes on some formats' own order of the nodes on edges and faces, so their places decide."""
    from scipy.optimize import linear_sum_assignment

    columns, corners = np.arange(nodes.shape[1]), len(reference.corners(shape))
    if len(columns) == corners or not len(nodes):
        return columns
    probed, template = points[nodes[:_PROBED_CELLS]], VTK.block(shape, columns[None])
    weights = reference.basis(shape, 1, reference.nodes(shape, template.order)[: len(columns)])
    expected = np.empty_like(probed)
    expected[:, template.nodes[0]] = weights @ probed[:, template.nodes[0, :corners]]
    distances = np.linalg.norm(expected[:, :, None] - probed[:, None], axis=3).sum(axis=0)
    return linear_sum_assignment(distances)[1]
