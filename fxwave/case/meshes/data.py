"""A mesh as plain arrays."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from fxwave.case.meshes import reference


@dataclass(frozen=True)
class MeshData:
    """Cells of one type that fill a part of space, as `dolfinx.mesh.create_mesh` takes them."""

    points: np.ndarray
    """(n, dimension) coordinates. Each point is a node of some cell."""
    cells: np.ndarray
    """(m, nodes a cell) point indices, in Basix's order for an equispaced Lagrange element."""
    cell_type: str
    """One of interval, triangle, quadrilateral, tetrahedron and hexahedron."""
    order: int
    """The degree of the geometry: 1 for straight cells."""
    cell_groups: dict[str, np.ndarray]
    """Cell indices by name."""
    facet_groups: dict[str, np.ndarray]
    """(k, corners a facet) point indices by name, in Basix's order. In 1D a facet is a point."""
    plane: dict[int, float] = field(default_factory=dict)
    """The coordinates of the file that are constant and were dropped, by axis."""
    notes: tuple[str, ...] = ()
    """What the file has and the mesh lacks."""
    namesakes: dict[str, list[str]] = field(default_factory=dict)
    """By a name in lower case, the groups of all sets of cells that have it, where one hides the others."""

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @property
    def corners(self) -> np.ndarray:
        return self.cells[:, : len(reference.corners(self.cell_type))]
