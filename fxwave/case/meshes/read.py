"""Reading a mesh file of any supported format."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import ParseError

import numpy as np

from fxwave.case.meshes.abaqus_cards import read_cards
from fxwave.case.meshes.build import build_mesh
from fxwave.case.meshes.data import MeshData
from fxwave.case.meshes.from_abaqus import read_abaqus
from fxwave.case.meshes.from_exodus import read_exodus
from fxwave.case.meshes.from_gmsh import read_gmsh
from fxwave.case.meshes.from_legacy_vtk import read_legacy_vtk
from fxwave.case.meshes.from_med import read_med
from fxwave.case.meshes.from_medit import read_binary_medit, read_medit
from fxwave.case.meshes.from_nastran import read_nastran
from fxwave.case.meshes.from_vtu import read_vtu
from fxwave.case.meshes.from_xdmf import read_xdmf
from fxwave.case.meshes.nastran_cards import bulk_cards
from fxwave.case.meshes.raw import RawMesh
from fxwave.case.meshes.xdmf_document import XdmfDocument
from fxwave.errors import InputError

_READERS: dict[str, Callable[[Path], RawMesh]] = {
    ".msh": read_gmsh,
    ".msh2": read_gmsh,
    ".msh4": read_gmsh,
    ".gmsh": read_gmsh,
    ".xdmf": read_xdmf,
    ".xmf": read_xdmf,
    ".vtu": read_vtu,
    ".vtk": read_legacy_vtk,
    ".mesh": read_medit,
    ".meshb": read_binary_medit,
    ".inp": read_abaqus,
    **dict.fromkeys((".bdf", ".nas", ".fem"), read_nastran),
    ".med": read_med,
    **dict.fromkeys((".e", ".exo", ".ex2", ".exii", ".g", ".gen"), read_exodus),
}
# Cubes of lengths in this range stay far from overflow and underflow.
_SIZES = (1e-50, 1e50)


def read_mesh(path: Path, *, scale: float = 1.0) -> MeshData:
    """Read and check a mesh, and multiply its coordinates by `scale`. Any failure is an InputError."""
    with _explained(path), np.errstate(all="ignore"):
        if not 0 < scale < math.inf:
            raise ValueError(f"the scale must be a positive number, not {scale}")
        mesh = build_mesh(_reader(path)(path))
        points = scale * mesh.points
        if not _SIZES[0] < np.abs(points).max() < _SIZES[1]:
            raise ValueError(f"its size, after scaling, must lie between {_SIZES[0]} and {_SIZES[1]}")
        return replace(mesh, points=points, plane={axis: scale * value for axis, value in mesh.plane.items()})


def mesh_files(path: Path) -> list[Path]:
    """The file and those that it refers to: the HDF5 data of XDMF, the includes of Abaqus and Nastran."""
    with _explained(path):
        reader = _reader(path)
        companions: list[Path] = []
        if reader is read_xdmf:
            companions = [file for file in XdmfDocument(path).companions() if file.is_file()]
        if reader is read_abaqus:
            read_cards(path, companions)
        if reader is read_nastran:
            deque(bulk_cards(path, companions), maxlen=0)  # reads the cards and keeps none
        return list(dict.fromkeys([path, *companions]))


def _reader(path: Path) -> Callable[[Path], RawMesh]:
    if not path.is_file():
        raise ValueError("this is not a file" if path.exists() else "there is no such file")
    if path.suffix.lower() not in _READERS:
        raise ValueError(
            f"the name of a mesh file must end with one of {', '.join(_READERS)}; `meshio convert` and Gmsh can make one"
        )
    with path.open("rb") as file:
        start = file.read(40)
    if not start:
        raise ValueError("the file is empty")
    if start.startswith(b"version https://git-lfs"):
        raise ValueError("this is a Git LFS pointer; fetch the mesh with `git lfs pull`")
    return _READERS[path.suffix.lower()]


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """The readers raise ValueError with a cause. A damaged file can also fail them in any other way."""
    try:
        yield
    except ParseError as error:
        raise InputError(f"{path}: it is not valid XML: {error}") from error
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    except MemoryError as error:
        raise InputError(f"{path}: the mesh does not fit into memory") from error
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error
    except Exception as error:
        raise InputError(f"{path}: the file is damaged ({type(error).__name__}: {error})") from error
