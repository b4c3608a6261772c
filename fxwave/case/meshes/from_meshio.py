"""The formats that meshio reads for us: legacy VTK and binary Medit."""

from __future__ import annotations

import io
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

import numpy as np

from fxwave.case.meshes.groups import groups_among, tag_groups
from fxwave.case.meshes.node_order import VTK
from fxwave.case.meshes.raw import RawMesh

_SHAPES = {
    "vertex": "point",
    "line": "interval",
    "triangle": "triangle",
    "quad": "quadrilateral",
    "tetra": "tetrahedron",
    "hexahedron": "hexahedron",
    "wedge": "prism",
    "pyramid": "pyramid",
}


def read_legacy_vtk(path: Path) -> RawMesh:
    return _convert(_read(path, "vtk"))


def read_binary_medit(path: Path) -> RawMesh:
    return _convert(_read(path, "medit"))


def _read(path: Path, file_format: str) -> Any:
    import meshio

    # meshio.read would end the process on an error; the reader of a format raises instead.
    with redirect_stderr(io.StringIO()) as printed:
        try:
            mesh = getattr(meshio, file_format).read(str(path))
        except meshio.ReadError as error:
            raise ValueError(f"it cannot be read as {file_format}: {error}") from error
    if "cannot handle" in " ".join(printed.getvalue().split()):
        raise ValueError("it has cells of a type that is not supported")
    return mesh


def _convert(mesh: Any) -> RawMesh:
    groups = tag_groups({name: np.concatenate(parts) for name, parts in mesh.cell_data.items()})
    # meshio starts a new block at each change of type, which can be at every cell.
    types = np.repeat([cells.type for cells in mesh.cells], [len(cells) for cells in mesh.cells])
    blocks = []
    for name, nodes in mesh.cells_dict.items():
        shape = _SHAPES.get(name.rstrip("0123456789"))
        if shape is None:
            raise ValueError(f"cells of type {name} are not supported")
        blocks.append(VTK.block(shape, nodes, groups_among(groups, np.flatnonzero(types == name))))
    return RawMesh(mesh.points, blocks)
