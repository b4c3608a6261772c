"""The nodes, elements, sets and surfaces of one Abaqus part, under the numbers of the file."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from fxwave.case.meshes import reference
from fxwave.case.meshes.abaqus_elements import FACES
from fxwave.case.meshes.node_order import VTK
from fxwave.case.meshes.raw import Block, Groups, RawMesh
from fxwave.case.meshes.rows import NodeNumbers, label_rows

ASSEMBLY = "\0"
"""Before its name, this marks a set of the assembly among those of an instance."""


class Sets:
    """Sets of numbers, whose names ignore case and keep their first spelling."""

    def __init__(self) -> None:
        self._sets: dict[str, tuple[str, list[np.ndarray]]] = {}

    def add(self, name: str, numbers: np.ndarray) -> None:
        self._sets.setdefault(name.lower(), (name, []))[1].append(numbers)

    def get(self, name: str) -> np.ndarray | None:
        return np.unique(np.concatenate(self._sets[name.lower()][1])) if name.lower() in self._sets else None

    def items(self) -> Iterator[tuple[str, np.ndarray]]:
        return ((name, np.concatenate(parts)) for name, parts in self._sets.values())


@dataclass
class AbaqusPart:
    name: str = ""
    """The name of the instance, or else of the part."""
    origin: str = ""
    """The part's name, in lower case."""
    nodes: list[np.ndarray] = field(default_factory=list)
    """Tables of number, x, y, z."""
    elements: list[tuple[str, np.ndarray]] = field(default_factory=list)
    """Shapes with their tables of a number and nodes, in VTK's order."""
    sets: dict[str, Sets] = field(default_factory=lambda: {"nset": Sets(), "elset": Sets()})
    surfaces: list[tuple[str, int | None, np.ndarray]] = field(default_factory=list)
    """A name, a face from 0 on or None for all free ones, and element numbers."""
    hidden: set[str] = field(default_factory=set)
    """The sets that Abaqus/CAE made only to define a surface, in lower case."""

    def named(self) -> Iterator[tuple[str, str]]:
        """The kind, "elset" or "nset", and the name of each set. A surface counts as a set of nodes."""
        yield from ((kind, name) for kind in self.sets for name, _ in self._visible(kind))
        yield from (("nset", name) for name, _, _ in self.surfaces)

    def mesh(self, names: Mapping[tuple[str, str], list[str]]) -> RawMesh:
        """`names` has those of the groups that each of `named` joins."""

        def groups(kind: str) -> Groups:
            return {group: members for name, members in self._visible(kind) for group in names[kind, name]}

        table = np.vstack([np.empty((0, 4)), *self.nodes])
        numbers = table[:, 0].astype(np.int64)
        index = NodeNumbers(numbers)
        element_sets = groups("elset")
        blocks = [
            VTK.block(shape, index.indices(elements[:, 1:]), _rows(elements[:, 0], element_sets))
            for shape, elements in self.elements
        ]
        for name, corners in self._surface_facets():
            shape = reference.FACET_SHAPES[corners.shape[1]]
            blocks.append(
                VTK.block(
                    shape, index.indices(corners), dict.fromkeys(names["nset", name], np.arange(len(corners)))
                )
            )
        return RawMesh(table[:, 1:], blocks, _rows(numbers, groups("nset")))

    def _visible(self, kind: str) -> Iterator[tuple[str, np.ndarray]]:
        return (
            (name, members)
            for name, members in self.sets[kind].items()
            if name.lower().removeprefix(ASSEMBLY) not in self.hidden
        )

    def _surface_facets(self) -> Iterator[tuple[str, np.ndarray]]:
        for name, face, members in self.surfaces:
            if face is None:
                yield from ((name, corners) for corners in self._free_faces(members))
            else:
                faces = self._faces()
                yield from (
                    (name, corners[np.isin(owners, members)]) for i, owners, corners in faces if i == face
                )

    def _free_faces(self, members: np.ndarray) -> Iterator[np.ndarray]:
        faces = list(self._faces())
        for width in {corners.shape[1] for _, _, corners in faces}:
            owners = np.concatenate([owners for _, owners, corners in faces if corners.shape[1] == width])
            sides = np.vstack([corners for _, _, corners in faces if corners.shape[1] == width])
            labels = label_rows(sides)[1]
            yield sides[(np.bincount(labels)[labels] == 1) & np.isin(owners, members)]

    def _faces(self) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each face of each table of elements: its index, the elements' numbers and its corners."""
        for shape, elements in self.elements:
            for index, face in enumerate(FACES[shape].split()):
                yield index, elements[:, 0], elements[:, [1 + int(corner) for corner in face]]


def _rows(numbers: np.ndarray, sets: Groups) -> Groups:
    rows = {name: np.flatnonzero(np.isin(numbers, members)) for name, members in sets.items()}
    return {name: members for name, members in rows.items() if len(members)}


def join(meshes: list[RawMesh]) -> RawMesh:
    """The meshes of several instances as one. They share no nodes."""
    blocks: list[Block] = []
    node_sets: Groups = {}
    count = 0
    for mesh in meshes:
        blocks += [
            Block(block.shape, block.order, count + block.nodes, block.groups) for block in mesh.blocks
        ]
        for name, nodes in mesh.node_sets.items():
            node_sets[name] = np.concatenate([node_sets.get(name, nodes[:0]), count + nodes])
        count += len(mesh.points)
    return RawMesh(np.vstack([mesh.points for mesh in meshes]), blocks, node_sets)
