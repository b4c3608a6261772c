"""The orders in which file formats list the nodes of an element, and the way from them to Basix's.

A convention lists edges and faces by their corners. That says where on the reference cell each node
lies, and Basix's node at the same place is its match.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from fxwave.case.meshes import reference
from fxwave.case.meshes.raw import Block, Groups

# Files go round a quadrilateral, while Basix goes row by row.
_ROUND = {"quadrilateral": [0, 1, 3, 2], "pyramid": [0, 1, 3, 2, 4], "hexahedron": [0, 1, 3, 2, 4, 5, 7, 6]}
_SERENDIPITY = {("quadrilateral", 8), ("hexahedron", 20), ("prism", 15), ("pyramid", 13)}
_PROBED_CELLS = 200
_HIGHEST_ORDER = {"point": 1, "prism": 2, "pyramid": 2}


@dataclass(frozen=True)
class Convention:
    entities: dict[str, str]
    """For each shape, the corners of its edges and faces in the order of their nodes."""
    nested: bool
    """Whether the nodes inside a quadrilateral or hexahedron form a smaller element, or else rows."""

    def block(self, shape: str, nodes: np.ndarray, groups: Groups | None = None) -> Block:
        """Elements as the file lists them, brought into Basix's order."""
        count = nodes.shape[1]
        order = _order(shape, count)
        listed = self.places(shape, order)[:count]
        distances = np.abs(reference.nodes(shape, order)[:count, None] - listed).sum(axis=2)
        return Block(shape, order, nodes[:, distances.argmin(axis=1)].astype(np.int64), groups or {})

    def places(self, shape: str, order: int) -> np.ndarray:
        """The reference coordinates of the nodes, in the order of the file."""
        corners = reference.corners(shape)[_ROUND.get(shape, slice(None))]
        if order == 0:
            return corners.mean(axis=0, keepdims=True)
        places = [corners]
        for entity in self.entities.get(shape, "").split():
            entity_shape = reference.FACET_SHAPES[len(entity)]
            own_corners = corners[[int(corner) for corner in entity]][_ROUND.get(entity_shape, slice(None))]
            places.append(reference.basis(entity_shape, 1, self._inside(entity_shape, order)) @ own_corners)
        return np.vstack([*places, self._inside(shape, order)])

    def _inside(self, shape: str, order: int) -> np.ndarray:
        dimension = reference.dimension(shape)
        inner_order = order - (dimension + 1 if shape in reference.SIMPLICES else 2)
        if inner_order < 0 or shape in _HIGHEST_ORDER:
            return np.empty((0, dimension))
        if dimension > 1 and (self.nested or shape in reference.SIMPLICES):
            return (1 + inner_order * self.places(shape, inner_order)) / order
        return np.array(list(product(range(1, order), repeat=dimension)))[:, ::-1] / order


def _order(shape: str, count: int) -> int:
    if (shape, count) in _SERENDIPITY:
        return 2
    for order in range(1, _HIGHEST_ORDER.get(shape, 4) + 1):
        if len(reference.nodes(shape, order)) == count:
            return order
    raise ValueError(f"elements of shape {shape} with {count} nodes are not supported")


GMSH = Convention(
    {
        "triangle": "01 12 20",
        "quadrilateral": "01 12 23 30",
        "tetrahedron": "01 12 20 30 32 31  021 013 032 312",
        "hexahedron": "01 03 04 12 15 23 26 37 45 47 56 67  0321 0154 0473 1265 2376 4567",
        "prism": "01 02 03 12 14 25 34 35 45  0143 0352 1254",
        "pyramid": "01 03 04 12 14 23 24 34  0321",
    },
    nested=True,
)

VTK = Convention(
    {
        "triangle": "01 12 20",
        "quadrilateral": "01 12 32 03",
        "tetrahedron": "01 12 20 03 13 23  013 231 032 021",
        "hexahedron": "01 12 32 03 45 56 76 47 04 15 26 37  0374 1265 0154 3267 0123 4567",
        "prism": "01 12 20 34 45 53 03 14 25  0143 1254 2035",
        "pyramid": "01 12 23 30 04 14 24 34  0123",
    },
    nested=False,
)
"""Also that of XDMF, Medit and Abaqus."""

NASTRAN = replace(
    VTK,
    entities=VTK.entities
    | {
        "hexahedron": "01 12 23 30 04 15 26 37 45 56 67 74  0374 1265 0154 3267 0123 4567",
        "prism": "01 12 20 03 14 25 34 45 53  0143 1254 2035",
    },
)

VTK_8 = replace(VTK, entities={"hexahedron": VTK.entities["hexahedron"].replace("26 37", "37 26")})
"""Lagrange hexahedra in VTU files before version 2.1, which swap two edges."""


def block_by_places(shape: str, nodes: np.ndarray, points: np.ndarray, groups: Groups) -> Block:
    """Elements with their corners in VTK's order, and other nodes in any. Where those lie decides which they are."""
    columns = np.arange(nodes.shape[1])
    corners = len(reference.corners(shape))
    if len(columns) == corners or not len(nodes):
        return VTK.block(shape, nodes, groups)
    from scipy.optimize import linear_sum_assignment  # it is slow to import

    probed = points[nodes[:_PROBED_CELLS]]
    template = VTK.block(shape, columns[None])
    weights = reference.basis(shape, 1, reference.nodes(shape, template.order)[: len(columns)])
    expected = np.empty_like(probed)
    expected[:, template.nodes[0]] = weights @ probed[:, template.nodes[0, :corners]]
    distances = np.linalg.norm(expected[:, :, None] - probed[:, None], axis=3).sum(axis=0)
    return VTK.block(shape, nodes[:, linear_sum_assignment(distances)[1]], groups)
