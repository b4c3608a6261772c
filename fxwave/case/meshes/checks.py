"""Refusing cells that no finite element can live on, before they reach DOLFINx."""

from __future__ import annotations

import numpy as np

from fxwave.case.meshes import reference
from fxwave.case.meshes.data import MeshData
from fxwave.case.meshes.facets import Facets
from fxwave.case.meshes.geometry import determinants, exact_quadrature
from fxwave.case.meshes.rows import repeats_entry

_THINNEST = 1e-12  # of a cell's size; a thinner one is flat but for rounding errors
# A Jacobian that vanishes at a node, as at a crack tip, may dip this far below zero in a rounded file.
_DIP = 1e-3


def check_cells(mesh: MeshData, facets: Facets) -> None:
    """Raise ValueError for cells that are flat, tangled or overlapping."""
    _refuse(mesh, mesh.cells, repeats_entry(mesh.cells), "cell", "uses a node twice")
    orientations = _orientations(mesh)
    _refuse(mesh, facets.corners, facets.cell_counts > 2, "facet", "belongs to more than two cells")
    senses = np.outer(orientations, _outward(mesh.cell_type)).ravel() * _turn(facets.sides)
    folded = np.abs(np.bincount(facets.of_side, senses)) > 1
    _refuse(mesh, facets.corners, folded, "facet", "has both its cells on one side, so that they overlap")


def _orientations(mesh: MeshData) -> np.ndarray:
    """The sign of each cell's Jacobian determinant, which must have one."""
    inside = determinants(mesh, exact_quadrature(mesh)[0])
    largest = np.abs(inside).max(axis=1)
    first_nodes = mesh.points[mesh.cells[:, 0]]
    size = np.max([np.abs(mesh.points[nodes] - first_nodes).max(axis=1) for nodes in mesh.cells.T], axis=0)
    rounding = 8 * np.spacing(np.abs(first_nodes).max(axis=1))
    solid = largest > (_THINNEST * size + rounding) * size ** (mesh.dimension - 1)
    extent = ("length", "area", "volume")[mesh.dimension - 1]
    _refuse(mesh, mesh.cells, ~solid, "cell", f"is degenerate: it has no {extent}")

    signs = np.sign(inside.sum(axis=1, keepdims=True))
    if mesh.order > 1 or mesh.cell_type not in reference.SIMPLICES:
        at_nodes = determinants(mesh, reference.nodes(mesh.cell_type, mesh.order))
        tangled = ((signs * inside).min(axis=1) <= 0) | ((signs * at_nodes).min(axis=1) < -_DIP * largest)
        _refuse(mesh, mesh.cells, tangled, "cell", "is tangled: its Jacobian changes sign")
    return signs


def _outward(shape: str) -> np.ndarray:
    """+1 or -1 for each facet of the reference cell, by the sense of its corners as seen from inside."""
    corners = reference.corners(shape)
    spans = corners[np.array(reference.facets(shape))[:, : corners.shape[1]]] - corners.mean(axis=0)
    return np.sign(np.linalg.det(spans))


def _turn(sides: np.ndarray) -> np.ndarray:
    """+1 or -1 for each side, such that two listings of a facet in opposite senses differ."""
    count = sides.shape[1]
    if count <= 2:
        return np.where(sides[:, 0] <= sides[:, -1], 1, -1)
    ring = sides[:, [0, 1, 3, 2]] if count == 4 else sides
    rows, lowest = np.arange(len(ring)), ring.argmin(axis=1)
    return np.sign(ring[rows, (lowest + 1) % count] - ring[rows, lowest - 1])


def _refuse(mesh: MeshData, entities: np.ndarray, faulty: np.ndarray, kind: str, fault: str) -> None:
    if faulty.any():
        centre = ", ".join(f"{x:.6g}" for x in mesh.points[entities[faulty.argmax()]].mean(axis=0))
        others = f" ({faulty.sum()} such {kind}s in all)" if faulty.sum() > 1 else ""
        raise ValueError(f"the {kind} at ({centre}) {fault}{others}")
