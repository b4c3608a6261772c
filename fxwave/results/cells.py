"""The five reference cells, with their corners in VTK's order."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class CellShape:
    corners: np.ndarray
    """Reference coordinates, (vertices, dim), each 0 or 1."""
    facets: tuple[tuple[int, ...], ...]
    """The corners of each facet, in order around it."""
    vtk_type: int
    vtk_lagrange_type: int
    xdmf_type: str

    @property
    def is_simplex(self) -> bool:
        vertices, dimension = self.corners.shape
        return vertices == dimension + 1


_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]

SHAPES = {
    "interval": CellShape(np.array([(0,), (1,)]), ((0,), (1,)), 3, 68, "Polyline"),
    "triangle": CellShape(np.array([(0, 0), (1, 0), (0, 1)]), ((0, 1), (1, 2), (2, 0)), 5, 69, "Triangle"),
    "quadrilateral": CellShape(np.array(_SQUARE), ((0, 1), (1, 2), (2, 3), (3, 0)), 9, 70, "Quadrilateral"),
    "tetrahedron": CellShape(
        np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]),
        ((0, 1, 3), (2, 3, 1), (0, 3, 2), (0, 2, 1)),
        10,
        71,
        "Tetrahedron",
    ),
    "hexahedron": CellShape(
        np.array([(x, y, z) for z in (0, 1) for x, y in _SQUARE]),
        ((0, 3, 7, 4), (1, 2, 6, 5), (0, 1, 5, 4), (3, 2, 6, 7), (0, 1, 2, 3), (4, 5, 6, 7)),
        12,
        72,
        "Hexahedron",
    ),
}


def shape_of_vtk_type(vtk_type: int) -> CellShape:
    for shape in SHAPES.values():
        if vtk_type in (shape.vtk_type, shape.vtk_lagrange_type):
            return shape
    raise ValueError(f"VTK cell type {vtk_type} is neither a linear nor a Lagrange cell")


def in_three_dimensions(points: np.ndarray) -> np.ndarray:
    """The points padded with zeros, as VTK wants them."""
    return np.pad(np.asarray(points, np.float64), ((0, 0), (0, 3 - np.shape(points)[1])))
