"""Exodus II, with its blocks, side sets and node sets."""

import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fxwave.case.meshes import reference
from fxwave.case.meshes.node_order import VTK, block_by_places
from fxwave.case.meshes.raw import Block, RawMesh
from fxwave.case.phrases import counted, quoted

# Exodus knows a type by its first three letters.
_SHAPES = {
    **dict.fromkeys(("SPH", "CIR"), "point"),
    **dict.fromkeys(("BAR", "BEA", "EDG", "TRU"), "interval"),
    **dict.fromkeys(("QUA", "SHE"), "quadrilateral"),
    "TRI": "triangle",
    "TET": "tetrahedron",
    "PYR": "pyramid",
    "WED": "prism",
    "HEX": "hexahedron",
}
# The corners of the sides that Exodus numbers from 1.
_SIDES = {
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "013 123 032 021",
    "pyramid": "014 124 234 304 0321",
    "prism": "0143 1254 0352 021 345",
    "hexahedron": "0154 1265 2376 0473 0321 4567",
}
_SHELL_FACES = {"triangle": "012 021", "quadrilateral": "0123 0321"}  # which come before a shell's edges


@dataclass(frozen=True)
class _Elements:
    name: str
    kind: str
    shape: str
    nodes: np.ndarray
    first: int
    """The index of the first among all elements."""


@dataclass(frozen=True)
class _SideSet:
    name: str
    elements: np.ndarray
    sides: np.ndarray

    def within(self, block: _Elements) -> tuple[np.ndarray, np.ndarray]:
        """The rows of the block, and their sides from 0."""
        rows = self.elements - block.first
        inside = (rows >= 0) & (rows < len(block.nodes))
        return rows[inside], self.sides[inside]


def read_exodus(path: Path) -> RawMesh:
    with _opened(path) as file:
        points = _points(file)
        elements = list(_element_blocks(file, points.shape[1]))
        node_sets = {name: file[f"node_ns{index}"][:] - 1 for index, name in _names(file, "ns", "node_ns")}
        side_sets = [
            _SideSet(name, file[f"elem_ss{index}"][:] - 1, file[f"side_ss{index}"][:] - 1)
            for index, name in _names(file, "ss", "elem_ss")
        ]
    blocks = [
        block_by_places(own.shape, own.nodes, points, {own.name: np.arange(len(own.nodes))})
        for own in elements
    ]
    dimension = max((block.dimension for block in blocks), default=0)
    notes: list[str] = []
    sides = [_sides(own, points.shape[1], side_sets, notes) for own in elements]
    for side_set in side_sets:
        facets = [
            block
            for own, own_sides in zip(elements, sides, strict=True)
            for block in _side_blocks(side_set, own, own_sides)
            if block.dimension == dimension - 1
        ]
        blocks += facets
        if lost := len(side_set.sides) - sum(len(block.nodes) for block in facets):
            notes.append(
                f"Left out: {counted(lost, 'side')} of {quoted(side_set.name)}, as no facet of a cell."
            )
    return RawMesh(np.pad(points, [(0, 0), (0, 3 - points.shape[1])]), blocks, node_sets, notes=tuple(notes))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """netCDF locks a file in its HDF5 format, but not an image of it in memory."""
    try:
        from netCDF4 import Dataset
    except ImportError:
        raise ValueError("Exodus needs the package netCDF4, which fxwave[formats] installs") from None

    with path.open("rb") as stream:
        is_hdf5 = stream.read(4) == b"\x89HDF"
        image = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_COPY) if is_hdf5 else None
    with Dataset("image" if is_hdf5 else path, memory=image) as file:
        file.set_auto_mask(False)
        yield file


def _points(file: Any) -> np.ndarray:
    if "coord" in file.variables:
        return file["coord"][:].T.astype(np.float64)
    axes = "xyz"[: len(file.dimensions["num_dim"])]
    return np.column_stack([file[f"coord{axis}"][:] for axis in axes]).astype(np.float64)


def _names(file: Any, kind: str, members: str) -> Iterator[tuple[int, str]]:
    """The index of each block or set that has members, and its name, or else its number."""
    for index in sorted(
        int(name.removeprefix(members)) for name in file.variables if name.startswith(members)
    ):
        letters = file[f"{kind}_names"][index - 1].tobytes() if f"{kind}_names" in file.variables else b""
        number = file[f"{kind}_prop1"][index - 1] if f"{kind}_prop1" in file.variables else index
        yield index, letters.partition(b"\0")[0].decode(errors="replace").strip() or str(number)


def _element_blocks(file: Any, dimension: int) -> Iterator[_Elements]:
    first = 0
    for index, name in _names(file, "eb", "connect"):
        kind = file[f"connect{index}"].elem_type.upper()
        if kind[:3] not in _SHAPES:
            raise ValueError(f"elements of the type {kind} are not supported")
        nodes = file[f"connect{index}"][:].astype(np.int64) - 1
        shape = _SHAPES[kind[:3]]
        if kind.startswith("SHE") and nodes.shape[1] < 4:
            shape = "triangle" if (nodes.shape[1], dimension) == (3, 3) else "interval"
        yield _Elements(name, kind, shape, nodes, first)
        first += len(nodes)


def _sides(block: _Elements, dimension: int, side_sets: list[_SideSet], notes: list[str]) -> list[str]:
    """Shells count their two faces before their edges, and so do triangles in a file of three dimensions."""
    sides = _SIDES.get(block.shape, "").split()
    if block.shape not in _SHELL_FACES:
        return sides
    as_shell = _SHELL_FACES[block.shape].split() + sides
    used = [side_set.within(block)[1] for side_set in side_sets]
    if "SHELL" in block.kind or any((own >= len(sides)).any() for own in used):
        return as_shell
    if block.shape != "triangle" or dimension < 3:
        return sides
    # Some programs number a flat mesh as in two dimensions all the same. A face would cover the block.
    if any(0 < np.sum(own < 2) < len(block.nodes) for own in used):
        notes.append(
            f"Sides 1 to 3 of the triangles of {quoted(block.name)} were taken for edges, as in a 2D file."
        )
        return sides
    return as_shell


def _side_blocks(side_set: _SideSet, block: _Elements, sides: list[str]) -> Iterator[Block]:
    rows, numbers = side_set.within(block)
    for number, side in enumerate(sides):
        corners = block.nodes[rows[numbers == number]][:, [int(corner) for corner in side]]
        if len(corners):
            yield VTK.block(
                reference.FACET_SHAPES[len(side)], corners, {side_set.name: np.arange(len(corners))}
            )
