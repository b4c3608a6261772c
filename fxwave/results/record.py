"""Everything that a result holds besides its fields."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Grid:
    """The mesh of the unknowns."""

    points: np.ndarray
    """Coordinates, (K, dim)."""
    cells: np.ndarray
    """Corner vertices in VTK's order, (C, vertices)."""
    cell_type: str
    """One of interval, triangle, quadrilateral, tetrahedron and hexahedron."""

    @property
    def dimension(self) -> int:
        return self.points.shape[1]


@dataclass(frozen=True)
class Layout:
    """Where the sources are, or the sensors."""

    names: Sequence[str]
    positions: np.ndarray
    """Coordinates, (n, dim)."""
    radius: float


@dataclass(frozen=True)
class Traces:
    """Flat arrays with one entry a reading. `source` and `sensor` index the layouts."""

    source: np.ndarray
    sensor: np.ndarray
    time: np.ndarray
    measured: np.ndarray
    fitted: np.ndarray
    uncalibrated: np.ndarray | None = None
    """What the case predicts as it is written, times the scale, if anything was calibrated."""
    survey: np.ndarray | None = None
    """The index of each reading's slow time, if there are surveys."""


@dataclass(frozen=True)
class Record:
    """A finished run. Full-field data have neither sensors nor traces."""

    grid: Grid
    times: np.ndarray
    case: dict[str, Any]
    summary: dict[str, Any]
    provenance: dict[str, Any]
    sources: Layout
    sensors: Layout | None
    traces: Traces | None
    history: list[dict[str, Any]]
    """One entry an outer step: round, residual, held_out, tolerance, inner and focused."""
    unknowns: Sequence[str] = ("potential",)
