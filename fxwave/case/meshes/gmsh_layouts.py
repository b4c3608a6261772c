"""How the versions of Gmsh's format lay out nodes, elements and physical tags."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fxwave.case.meshes.rows import gather, rows_by_value
from fxwave.case.meshes.scan import Scanner, parse_numbers

# For each shape, the number of nodes by Gmsh's element type.
_TYPES_BY_SHAPE = {
    "point": {15: 1},
    "interval": {1: 2, 8: 3, 26: 4, 27: 5},
    "triangle": {2: 3, 9: 6, 21: 10, 23: 15},
    "quadrilateral": {3: 4, 16: 8, 10: 9, 36: 16, 37: 25},
    "tetrahedron": {4: 4, 11: 10, 29: 20, 30: 35},
    "hexahedron": {5: 8, 17: 20, 12: 27, 92: 64, 93: 125},
    "prism": {6: 6, 18: 15, 13: 18},
    "pyramid": {7: 5, 19: 13, 14: 14},
}
_TYPES = {code: (shape, count) for shape, types in _TYPES_BY_SHAPE.items() for code, count in types.items()}


@dataclass(frozen=True)
class Elements:
    """Elements of one type that are in the same physical groups."""

    shape: str
    nodes: np.ndarray
    tags: list[int]


def _element_type(code: int) -> tuple[str, int]:
    if code not in _TYPES:
        raise ValueError(f"Gmsh's element type {code} is not supported; mesh with order 1 or 2")
    return _TYPES[code]


@dataclass(frozen=True)
class Version2:
    """Each element carries one physical tag, and is repeated for any other."""

    sections: dict[str, bytes]
    byte_order: str | None

    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        if "Nodes" not in self.sections:
            raise ValueError("parametric nodes need version 4.1 of Gmsh's format")
        count, data = self._counted("Nodes")
        numbers, points = Scanner(data, self.byte_order).records(count, ("i4", 1), ("f8", 3))
        return numbers.ravel(), points

    def elements(self) -> Iterator[Elements]:
        count, data = self._counted("Elements")
        if self.byte_order:
            values = np.frombuffer(data, self.byte_order + "i4", len(data) // 4).astype(np.int64)
        else:
            values = parse_numbers(data, np.int64)
        for (code, tag_count), starts in self._starts(memoryview(values), count).items():
            shape, node_count = _element_type(code)
            table = gather(values, starts, tag_count + node_count)
            physical = table[:, 0] if tag_count else np.zeros(len(table), dtype=np.int64)
            for tag, rows in rows_by_value(physical).items():
                yield Elements(shape, table[rows, tag_count:], [tag])

    def _starts(self, values: memoryview, count: int) -> dict[tuple[int, int], list[int]]:
        """Where the tags of each element begin, by element type and number of tags."""
        starts: dict[tuple[int, int], list[int]] = defaultdict(list)
        position = 0
        while count > 0:
            if position + 3 > len(values):
                raise ValueError("$Elements holds fewer elements than it announces")
            if self.byte_order:  # A header for a run of elements, each of which begins with its number.
                (code, run, tag_count), number = values[position : position + 3], 1
            else:
                (_, code, tag_count), run, number = values[position : position + 3], 1, 0
            width = number + tag_count + _element_type(code)[1]
            first, position = position + 3 + number, position + 3 + run * width
            if run < 0 or tag_count < 0 or position > len(values):
                raise ValueError("$Elements holds fewer elements than it announces")
            if run:
                starts[code, tag_count].extend(range(first, position, width))
            count -= run
        return starts

    def _counted(self, section: str) -> tuple[int, bytes]:
        count, _, data = self.sections[section].lstrip().partition(b"\n")
        return Scanner(count, None).integer("i4"), data


@dataclass(frozen=True)
class Version4:
    """Nodes and elements come in blocks, one for each geometric entity, and the entities carry the tags."""

    sections: dict[str, bytes]
    byte_order: str | None
    size_type: str
    early: bool
    """Version 4.0, which orders some fields differently."""

    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        numbers, points = [np.empty(0, dtype=np.int64)], [np.empty((0, 3))]
        for scanner, (dimension, _), parametric, count in self._blocks("Nodes"):
            coordinates = ("f8", 3 + (dimension if parametric else 0))
            if self.early:
                own_numbers, own_points = scanner.records(count, ("i4", 1), coordinates)
            else:
                own_numbers, (own_points,) = (
                    scanner.array(count, self.size_type),
                    scanner.records(count, coordinates),
                )
            numbers.append(own_numbers.ravel())
            points.append(own_points[:, :3])
        return np.concatenate(numbers), np.vstack(points)

    def elements(self) -> Iterator[Elements]:
        tags = dict(self._tags("Entities")) | dict(self._tags("PartitionedEntities"))
        for scanner, entity, code, count in self._blocks("Elements"):
            shape, node_count = _element_type(code)
            (table,) = scanner.records(count, ("i4" if self.early else self.size_type, 1 + node_count))
            yield Elements(shape, table[:, 1:], tags.get(entity, []))

    def _blocks(self, section: str) -> Iterator[tuple[Scanner, tuple[int, int], int, int]]:
        """The scanner at the data of each block, its entity as (dimension, tag), its kind and its size."""
        scanner = Scanner(self.sections[section], self.byte_order)
        for _ in range(scanner.array(2 if self.early else 4, self.size_type)[0]):
            first, second, kind = scanner.array(3, "i4").tolist()
            yield (
                scanner,
                (second, first) if self.early else (first, second),
                kind,
                scanner.integer(self.size_type),
            )

    def _tags(self, section: str) -> Iterator[tuple[tuple[int, int], list[int]]]:
        """Each entity with its physical tags."""
        if section not in self.sections:
            return
        scanner = Scanner(self.sections[section], self.byte_order)

        def counted_list(width: int = 1) -> list[int]:
            return list(scanner.array(width * scanner.integer(self.size_type), "i4").tolist())

        partitioned = section == "PartitionedEntities"
        if partitioned:
            scanner.integer(self.size_type)  # The number of partitions
            counted_list(2)  # Ghost entities
        for dimension, count in enumerate(scanner.array(4, self.size_type)):
            for _ in range(count):
                tag, parent_dimension = scanner.integer("i4"), dimension
                if partitioned:
                    parent_dimension = scanner.array(2, "i4")[0]
                    counted_list()  # Partitions
                scanner.array(6 if dimension or self.early else 3, "f8")  # The bounding box
                tags = counted_list()
                if dimension:
                    counted_list()  # Bounding entities
                # A border between partitions inherits the tags of the region that it cuts.
                yield (dimension, tag), tags if parent_dimension == dimension else []
