"""The linear mesh of the unknowns: the wave's cells, each cut into smaller ones that stay on its rank."""

from dataclasses import dataclass

import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from dolfinx import mesh as meshes

from fxwave.algebra.halo import Halo
from fxwave.elements.boundary import BoundaryConditions
from fxwave.elements.lattice import Lattice
from fxwave.elements.specimen import Specimen, lagrange
from fxwave.elements.vertices import Vertices


@dataclass(frozen=True)
class Subdivision:
    lattice: Lattice
    vertices: Vertices
    cell_vertices: np.ndarray
    """For each of the wave's local cells, the vertices at the points of the lattice. Ghost cells have dummies."""
    free_dofs: np.ndarray
    """For each local vertex, whether it lies off the fixed boundary."""


def subdivide(boundary: BoundaryConditions, vertices: Vertices, parts: int) -> Subdivision:
    """`vertices` are those of the wave's mesh."""
    specimen = boundary.specimen
    lattice = Lattice.of(specimen.mesh.basix_cell(), parts)
    if parts == 1:
        return Subdivision(lattice, vertices, vertices.cells, boundary.free_dofs(vertices.V))

    # The nodes of this space are the new vertices, and DOLFINx has already agreed on them across ranks.
    V = lagrange(specimen, parts)
    nodes = V.dofmap.list[: specimen.cell_count]
    mesh = _fine_mesh(specimen, V, nodes[:, lattice.cells].reshape(-1, lattice.cells.shape[1]))
    first_cell = specimen.comm.scan(specimen.cell_count) - specimen.cell_count
    parent, child = np.divmod(
        mesh.topology.original_cell_index - first_cell * len(lattice.cells), len(lattice.cells)
    )
    places = (parent[:, None], lattice.cells[child])

    node_labels = np.zeros(len(mesh.geometry.x), np.int64)
    node_labels[mesh.geometry.dofmaps[0]] = _labels(specimen, V)[nodes[places]]
    cell_labels = specimen.cell_labels[parent] * len(lattice.cells) + child
    fine = Vertices(Specimen(specimen.comm, mesh, labels=(node_labels, cell_labels)))
    cell_vertices, free_dofs = np.zeros_like(V.dofmap.list), np.zeros(fine.halo.size, bool)
    cell_vertices[places], free_dofs[fine.cells] = fine.cells, boundary.free_dofs(V)[nodes[places]]
    return Subdivision(lattice, fine, cell_vertices, free_dofs)


def _fine_mesh(specimen: Specimen, V: fem.FunctionSpace, cells: np.ndarray) -> meshes.Mesh:
    def keep_here(*_: object) -> object:
        return dolfinx.graph.adjacencylist(np.full((len(cells), 1), specimen.comm.rank, np.int32))._cpp_object

    numbering, cell_name = V.dofmap.index_map, specimen.mesh.topology.cell_name()
    return meshes.create_mesh(
        specimen.comm,
        numbering.local_to_global(cells.ravel()).reshape(cells.shape),
        ufl.Mesh(basix.ufl.element("Lagrange", cell_name, 1, shape=(specimen.dimension,))),
        specimen.dof_points(V)[: numbering.size_local],
        partitioner=keep_here,
    )


def _labels(specimen: Specimen, V: fem.FunctionSpace) -> np.ndarray:
    """A node is known by its place in the first cell that has it."""
    numbering, nodes = V.dofmap.index_map, V.dofmap.list[: specimen.cell_count]
    labels = np.full(numbering.size_local + numbering.num_ghosts, np.iinfo(np.int64).max)
    places = np.add.outer(specimen.cell_labels[: len(nodes)] * nodes.shape[1], np.arange(nodes.shape[1]))
    np.minimum.at(labels, nodes, places)
    Halo(specimen.comm, numbering, np.ones(len(labels), bool)).combine(labels, np.minimum)
    return labels
