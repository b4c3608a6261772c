"""Nastran's grid points, from their own coordinate systems into the basic one."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fxwave.case.meshes.nastran_cards import BulkCard
from fxwave.case.meshes.rows import NodeNumbers, rows_by_value

GRID_CARDS = {"GRID", "GRDSET", *(f"CORD{kind}{shape}" for kind in "12" for shape in "RCS")}
_BLANK = -1


class _System(NamedTuple):
    shape: str
    """R, C or S: rectangular, cylindrical or spherical."""
    origin: np.ndarray
    axes: np.ndarray

    def to_basic(self, points: np.ndarray) -> np.ndarray:
        """Cylindrical points are (r, θ, z) and spherical ones (r, θ, φ), in degrees. A sphere's θ is from z."""
        radius = points[:, 0]
        theta, phi = np.radians(points[:, 1:]).T
        if self.shape == "C":
            points = np.column_stack([radius * np.cos(theta), radius * np.sin(theta), points[:, 2]])
        if self.shape == "S":
            across = radius * np.sin(theta)
            points = np.column_stack([across * np.cos(phi), across * np.sin(phi), radius * np.cos(theta)])
        return self.origin + points @ self.axes


@dataclass
class GridPoints:
    """Collects the cards, which may come in any order."""

    _numbers: list[int] = field(default_factory=list)
    _own_systems: list[int] = field(default_factory=list)
    _coordinates: list[list[float]] = field(default_factory=list)
    _default_system: int = 0
    _definitions: dict[int, BulkCard] = field(default_factory=dict)
    _systems: dict[int, _System] = field(default_factory=dict)

    def add(self, card: BulkCard) -> None:
        if card.name == "GRID":
            self._numbers.append(card.integer(0))
            self._own_systems.append(card.integer(1, _BLANK))
            self._coordinates.append(card.reals(2, 3))
        elif card.name == "GRDSET":
            self._default_system = card.integer(1, 0)
        else:
            self._definitions[card.integer(0)] = card
            if card.name.startswith("CORD1") and card.integer(4, 0):  # such a card may define two systems
                self._definitions[card.integer(4)] = BulkCard(card.name, card.fields[4:], card.place)

    def in_basic_system(self) -> tuple[np.ndarray, NodeNumbers, list[int]]:
        """The points, their index, and the numbers that a later card puts at another place."""
        points = np.array(self._coordinates).reshape(-1, 3)
        for system, rows in rows_by_value(np.array(self._own_systems, np.int64)).items():
            points[rows] = self._to_basic(system, points[rows], ())
        numbers = np.array(self._numbers, np.int64)
        index = NodeNumbers(numbers)
        is_redefined = (points != points[index.indices(numbers)]).any(axis=1)
        return points, index, numbers[is_redefined].tolist()

    def _to_basic(self, system: int, points: np.ndarray, asking: tuple[int, ...]) -> np.ndarray:
        """`asking` are the systems whose definitions wait for this one."""
        system = self._default_system if system == _BLANK else system
        if system == 0:
            return points
        if system not in self._definitions or system in asking:
            raise ValueError(
                f"the coordinate system {system} has no CORD1 or CORD2 card, or refers to itself"
            )
        if system not in self._systems:
            self._systems[system] = self._define(self._definitions[system], (*asking, system))
        return self._systems[system].to_basic(points)

    def _define(self, card: BulkCard, asking: tuple[int, ...]) -> _System:
        """Three points give the origin, the z axis and the xz plane."""
        if card.name.startswith("CORD2"):
            points = self._to_basic(card.integer(1, 0), np.reshape(card.reals(2, 9), (3, 3)), asking)
        else:
            points = np.vstack([self._point(card, card.integer(index), asking) for index in (1, 2, 3)])
        origin, on_z, in_plane = points
        z = on_z - origin
        y = np.cross(z, in_plane - origin)
        if not y.any():
            raise card.fault("its three points lie on a line")
        axes = np.array([np.cross(y, z), y, z])
        return _System(card.name[-1], origin, axes / np.linalg.norm(axes, axis=1, keepdims=True))

    def _point(self, card: BulkCard, number: int, asking: tuple[int, ...]) -> np.ndarray:
        if number not in self._numbers:
            raise card.fault(f"there is no GRID {number}")
        row = self._numbers.index(number)
        return self._to_basic(self._own_systems[row], np.array([self._coordinates[row]]), asking)
