"""VTK's legacy format, as text or binary. VTK's own reader refuses the integer types that meshio writes."""

from __future__ import annotations

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from fxwave.case.meshes.raw import RawMesh
from fxwave.case.meshes.scan import decode, parse_numbers
from fxwave.case.meshes.vtk_cells import vtk_blocks

_INTEGERS = {
    "char": "i1",
    "signed_char": "i1",
    "unsigned_char": "u1",
    "short": "i2",
    "unsigned_short": "u2",
    "int": "i4",
    "unsigned_int": "u4",
    "long": "i8",
    "unsigned_long": "u8",
    "vtkidtype": "i4",
    **{f"vtktypeint{8 * size}": f"i{size}" for size in (1, 2, 4, 8)},
    **{f"vtktypeuint{8 * size}": f"u{size}" for size in (1, 2, 4, 8)},
}
_TYPES = _INTEGERS | {"float": "f4", "double": "f8"}


def read_legacy_vtk(path: Path) -> RawMesh:
    file = _File(path.read_bytes())
    file.required("DATASET UNSTRUCTURED_GRID")
    header = file.required(r"POINTS (\d+) (\w+)")
    points = file.values(header, 3 * int(header[1]), header[2]).reshape(-1, 3)
    header = file.required(r"CELLS (\d+) (\d+)")
    count, size = int(header[1]), int(header[2])
    if offsets := file.find(r"OFFSETS (\w+)"):  # From version 5.1 on
        ends = file.values(offsets, count, offsets[1])[1:]
        header = file.required(r"CONNECTIVITY (\w+)")
        nodes = file.values(header, size, header[1])
    else:
        ends, nodes = _without_counts(file.values(header, size), count)
    header = file.required(r"CELL_TYPES (\d+)")
    types = file.values(header, int(header[1]))
    return RawMesh(
        points, list(vtk_blocks(types, ends, nodes, file.cell_tags(len(types)), vtk_8=not offsets))
    )


def _without_counts(values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each cell ends, and the nodes, from a list in which each cell begins with its length."""
    entries, starts = memoryview(values), [0]
    while len(starts) <= count:
        if starts[-1] >= len(entries) or entries[starts[-1]] < 0:
            raise ValueError("CELLS holds fewer cells than it announces")
        starts.append(starts[-1] + 1 + entries[starts[-1]])
    return np.cumsum(values[starts[:-1]]), np.delete(values, starts[:-1])


class _File:
    """Finds the lines that announce arrays, so that all other content is passed over."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self._binary = self.find("BINARY") is not None

    def find(self, line: str, start: int = 0) -> re.Match[bytes] | None:
        return _pattern(line).search(self._content, start)

    def required(self, line: str) -> re.Match[bytes]:
        if found := self.find(line):
            return found
        raise ValueError(f"it has no line {line.partition(' (')[0]}")

    def values(self, header: re.Match[bytes], count: int, kind: bytes = b"int") -> np.ndarray:
        name = decode(kind).lower()
        if name not in _TYPES:
            raise ValueError(f"arrays of type {name!r} are not supported")
        result, rest = np.int64 if name in _INTEGERS else np.float64, self._content[header.end() :]
        if self._binary:
            stored = np.dtype(">" + _TYPES[name])
            values = np.frombuffer(rest, stored, min(count, len(rest) // stored.itemsize)).astype(result)
        else:
            values = parse_numbers(b" ".join(rest.split(maxsplit=count)[:count]), result)
        if len(values) != count:
            raise ValueError(f"it ends within {decode(header[0].split()[0])}")
        return values

    def cell_tags(self, count: int) -> dict[str, np.ndarray]:
        """The cell data that are single integers, whether given as scalars or in a field."""
        opening = self.find(r"CELL_DATA \d+")
        if opening is None:
            return {}
        closing = self.find(r"POINT_DATA \d+", opening.end())
        kinds, span = (
            "|".join(_INTEGERS),
            (opening.start(), closing.start() if closing else len(self._content)),
        )
        lines = (rf"SCALARS (\S+) ({kinds})(?: 1)?\s+LOOKUP_TABLE \S+", rf"(\S+) 1 {count} ({kinds})")
        return {
            unquote(header[1]): self.values(header, count, header[2])
            for line in lines
            for header in _pattern(line).finditer(self._content, *span)
        }


def _pattern(line: str) -> re.Pattern[bytes]:
    return re.compile(rb"^[ \t]*%s[ \t\r]*\n" % line.replace(" ", r"[ \t]+").encode(), re.I | re.MULTILINE)
