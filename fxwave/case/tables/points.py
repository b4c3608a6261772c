"""Named positions of sources and sensors."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fxwave import limits
from fxwave.case.formulas.formula import AXES
from fxwave.case.phrases import counted, quoted
from fxwave.case.tables.header import Header
from fxwave.case.tables.names import split_unit
from fxwave.case.tables.sheet import Body, open_sheet
from fxwave.errors import InputError

MOST_POINTS = {"source": limits.SOURCES, "sensor": limits.SENSORS}
# A coordinate beyond the specimen's dimension counts as zero up to this share of the largest one.
FLATNESS = 1e-9
IN_PLANE = 1e-6  # the same for the plane of a mesh file, which may have single precision
_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt", "ergebnis")


@dataclass(frozen=True)
class Points:
    names: tuple[str, ...]
    coordinates: np.ndarray
    """(n, dimension)"""
    notes: tuple[str, ...] = ()


def read_points(
    positions: Path | list[list[float]],
    *,
    dimension: int,
    role: str,
    plane: Mapping[int, float] | None = None,
) -> Points:
    """Read points from a table `name,x,y,z`, or take them from a list. `role` is "source" or "sensor".

    `plane` has the coordinates that a mesh file holds constant, by axis. Points in that plane lose them too.
    """
    where, plane = f"{role}s.positions" if isinstance(positions, list) else str(positions), plane or {}
    if isinstance(positions, list):
        points = Points(_numbered(len(positions)), _padded(positions, dimension, where))
        axes = list(range(min(map(len, positions))))
    else:
        points, axes = _from_table(Path(positions), dimension, role, plane)
    kept = [axis for axis in range(3) if axis not in plane][:dimension]
    size = np.abs(points.coordinates).max()
    lies_in_plane = all(
        axis not in axes or np.abs(points.coordinates[:, axis] - value).max() <= IN_PLANE * size
        for axis, value in plane.items()
    )
    if len(plane) + dimension == 3 and set(kept) <= set(axes) and lies_in_plane:
        used = kept
    elif stray := off_specimen(points.coordinates, dimension):
        mesh = "".join(f"; the mesh has {AXES[axis]} = {value:g}" for axis, value in plane.items())
        raise InputError(f"{where}: {role} {quoted(points.names[stray[0]])} {stray[1]}{mesh}")
    else:
        used = list(range(dimension))
    notes = points.notes
    if kept != list(range(dimension)):
        flat = " and ".join(f"{AXES[axis]} = {value:g}" for axis, value in plane.items())
        given, own = (" and ".join(AXES[axis] for axis in chosen) for chosen in (used, kept))
        notes += (f"The mesh has {flat}. Its {own} are taken from the {role}s' {given}.",)
    return Points(points.names, np.ascontiguousarray(points.coordinates[:, used]), notes)


def off_specimen(coordinates: np.ndarray, dimension: int) -> tuple[int, str] | None:
    """The first point that is not zero beyond the specimen's dimension, and that fault in words."""
    inside, beyond = np.hsplit(coordinates, [dimension])
    for row, column in np.argwhere(np.abs(beyond) > FLATNESS * np.abs(inside).max())[:1]:
        value = f"{AXES[dimension + column]} = {beyond[row, column]:g}"
        return row, f"has {value}, but the specimen has {counted(dimension, 'dimension')}"
    return None


def are_near(
    sources: Points, sensors: Points, source: np.ndarray, sensor: np.ndarray, offset: float
) -> np.ndarray:
    """For pairs of indices, whether they are less than `offset` apart, by more than a rounding error."""
    if offset == 0:
        return np.zeros(len(source), bool)
    squares = sum(
        (a[source] - b[sensor]) ** 2
        for a, b in zip(sources.coordinates.T, sensors.coordinates.T, strict=True)
    )
    return np.sqrt(squares) < offset * (1 - FLATNESS)


def _numbered(count: int) -> tuple[str, ...]:
    return tuple(str(number) for number in range(1, count + 1))


def _padded(points: list[list[float]], dimension: int, where: str) -> np.ndarray:
    if not points:
        raise InputError(f"{where}: the list has no points")
    coordinates = np.zeros((len(points), 3))
    for row, point in enumerate(points):
        if not dimension <= len(point) <= 3:
            raise InputError(
                f"{where}[{row + 1}]: needs {counted(dimension, 'coordinate')}, not {len(point)}"
            )
        coordinates[row, : len(point)] = point
    return coordinates


def _from_table(
    path: Path, dimension: int, role: str, plane: Mapping[int, float]
) -> tuple[Points, list[int]]:
    """The points, and the axes that the table has."""
    own = [axis for number, axis in enumerate(AXES) if number not in plane][:dimension]
    name_headings = ("name", role, f"{role} name", f"{role}_name", "id", f"{role} id", f"{role}_id", "label")

    def score(header: Header) -> int:
        return len({*AXES, *name_headings}.intersection(header.words))

    sheet = open_sheet(path, anchor=["x", own[0]], score=score, expected=",".join(["name", *own]))
    # Beside a plain x, a further column such as z_mm is a remark on the point, not a coordinate of it.
    has_suffixes = not sheet.header.columns(own[0], suffixes=False)
    found = {
        axis: sheet.column(axis, suffixes=has_suffixes or axis in (*own, *AXES[:dimension])) for axis in AXES
    }
    columns = {axis: column for axis, column in found.items() if column is not None}
    spare = [
        sheet.header.headings[c] for axis in AXES if axis not in columns for c in sheet.header.columns(axis)
    ]
    needed = AXES[:dimension] if set(AXES[:dimension]) <= set(columns) else own
    if absent := [axis for axis in needed if axis not in columns]:
        specimen = f"the specimen has {counted(dimension, 'dimension')}"
        raise InputError(f"{sheet.place}: there is no column {absent[0]}, but {specimen}")
    sheet.require_one_unit(column for axis, column in columns.items() if axis in (*own, *needed))
    name = sheet.column(*name_headings)
    # Numbering the rows is safe only if no other column could hold their names.
    if name is None and not set(sheet.header.words) <= set(AXES):
        raise InputError(f'{sheet.place}: no column is headed "name"')
    body = sheet.read(
        labels=[] if name is None else [name], numbers=list(columns.values()), most_rows=MOST_POINTS[role]
    )
    coordinates = np.zeros((len(body.lines), 3))
    coordinates[:, [AXES.index(axis) for axis in columns]] = body.numbers
    coordinates[np.isnan(coordinates) & [axis not in needed for axis in AXES]] = 0
    for row, column in np.argwhere(~np.isfinite(coordinates))[:1]:
        raise InputError(f"{body.place(row)}: {AXES[column]} is missing or infinite")
    names = _numbered(len(coordinates)) if name is None else _names(body, role)
    notes = tuple(f"The {role}s' column {quoted(heading)} is not used." for heading in spare)
    if _ends_in_total(names, coordinates):
        notes += (f"Left out: the {role}s' last row, {quoted(names[-1])}, which sums the others.",)
        names, coordinates = names[:-1], coordinates[:-1]
    return Points(names, coordinates, notes), [AXES.index(axis) for axis in columns]


def _ends_in_total(names: tuple[str, ...], coordinates: np.ndarray) -> bool:
    """Spreadsheets add such a row at one click."""
    is_named_so = len(names) > 1 and names[-1].casefold().rstrip(":") in _TOTALS
    return is_named_so and np.allclose(coordinates[-1], coordinates[:-1].sum(axis=0), rtol=1e-3, atol=0)


def _names(body: Body, role: str) -> tuple[str, ...]:
    names, codes = body.labels[0]
    rows: dict[str, int] = {}
    for row, name in enumerate(names[code] for code in codes):
        if not name:
            raise InputError(f"{body.place(row)}: the {role} has no name")
        if min(name) < " ":
            raise InputError(f"{body.place(row)}: the name {quoted(name)} has a control character")
        if name in rows:
            first = body.lines[rows[name]]
            raise InputError(f"{body.place(row)}: the name {quoted(name)} is already used in line {first}")
        if role == "sensor" and split_unit(name, suffixes=False)[0].casefold() in ("source", "time"):
            raise InputError(
                f"{body.place(row)}: {quoted(name)} heads a column of the data; rename the sensor"
            )
        rows[name] = row
    return tuple(rows)
