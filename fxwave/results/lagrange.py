"""The nodes of VTK's Lagrange cells, of which linear cells are the first degree."""

from itertools import count, permutations, product

import numpy as np

from fxwave.results.cells import SHAPES, CellShape

# Edges in the order and direction in which VTK 9 numbers their nodes, by (vertices, dimension).
_TRIANGLE_EDGES = [(0, 1), (1, 2), (2, 0)]
_SQUARE_EDGES = [(0, 1), (1, 2), (3, 2), (0, 3)]
_EDGES = {
    (2, 1): [(0, 1)],
    (3, 2): _TRIANGLE_EDGES,
    (4, 2): _SQUARE_EDGES,
    (4, 3): [*_TRIANGLE_EDGES, (0, 3), (1, 3), (2, 3)],
    (8, 3): [*_SQUARE_EDGES, *((a + 4, b + 4) for a, b in _SQUARE_EDGES), *((a, a + 4) for a in range(4))],
}


def positively_oriented(shape: CellShape, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The cells with inverted ones mirrored. Those would give VTK negative volumes and mottled surfaces."""
    dimension = shape.corners.shape[1]
    if dimension == 1:
        return cells
    _, number = _numbering(shape, cells)
    mirror = [number[(y, x, *z)] for x, y, *z in number]
    neighbours = np.flatnonzero(shape.corners.sum(axis=1) == 1)  # Of corner 0, one along each axis.
    edges = points[cells[:, neighbours], :dimension] - points[cells[:, :1], :dimension]
    return np.where(np.linalg.det(edges)[:, None] < 0, cells[:, mirror], cells)


def linear_cells(shape: CellShape, cells: np.ndarray) -> np.ndarray:
    """Linear cells of the same shape, on the same nodes, that fill the Lagrange cells (C, nodes)."""
    degree, number = _numbering(shape, cells)
    dimension = shape.corners.shape[1]
    patterns = _simplices_of_a_cube(dimension) if shape.is_simplex else [shape.corners]
    shifted = (pattern + shift for shift in product(range(degree), repeat=dimension) for pattern in patterns)
    pieces = [[number.get(tuple(node), -1) for node in piece] for piece in shifted]
    return cells[:, [piece for piece in pieces if -1 not in piece]].reshape(-1, len(shape.corners))


def lattice(shape: CellShape, degree: int) -> np.ndarray:
    """The reference coordinates of the nodes times the degree: corners, edges, faces, then the inside."""
    corners = shape.corners
    dimension = corners.shape[1]
    if degree <= 0:
        return np.zeros((int(degree == 0), dimension), int)
    parts = [*_EDGES[len(corners), dimension], *(shape.facets if dimension == 3 else ())]
    if dimension > 1:
        parts.append(tuple(range(len(corners))))
    inner = [_inner_nodes(corners[list(part)], degree, shape.is_simplex) for part in parts]
    return np.vstack([degree * corners, *inner])


def _numbering(shape: CellShape, cells: np.ndarray) -> tuple[int, dict[tuple[int, ...], int]]:
    """The degree of the cells, and the number of the node at each place of their lattice."""
    degree = next(degree for degree in count(1) if len(lattice(shape, degree)) >= cells.shape[1])
    number = {tuple(node): index for index, node in enumerate(lattice(shape, degree))}
    if len(number) != cells.shape[1]:
        raise ValueError(f"no Lagrange cell of this shape has {cells.shape[1]} nodes")
    return degree, number


def _inner_nodes(corners: np.ndarray, degree: int, simplex: bool) -> np.ndarray:
    """The nodes strictly inside an edge, a face or a cell with these corners."""
    if simplex and len(corners) > 2:
        axes = corners[1:] - corners[0]
        steps = 1 + lattice(SHAPES["triangle" if len(axes) == 2 else "tetrahedron"], degree - len(corners))
    else:
        axes = corners[[corner for corner in (1, 3, 4) if corner < len(corners)]] - corners[0]
        steps = np.array(list(product(range(1, degree), repeat=len(axes))), int).reshape(-1, len(axes))
        steps = steps[:, ::-1]  # The first axis runs fastest.
    return degree * corners[0] + steps @ axes


def _simplices_of_a_cube(dimension: int) -> list[np.ndarray]:
    """Freudenthal's simplices, sheared so that their shifted copies tile the reference simplex."""
    shear = np.eye(dimension, dtype=int) - np.eye(dimension, k=-1, dtype=int)
    simplices = []
    for steps in permutations(shear):
        simplex = np.cumsum([np.zeros(dimension, int), *steps], axis=0)
        if np.linalg.det(simplex[1:]) < 0:
            simplex[[-2, -1]] = simplex[[-1, -2]]
        simplices.append(simplex - simplex.min(axis=0))
    return simplices
