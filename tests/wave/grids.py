"""Small meshes of the unit box, of any cell type, with named groups."""

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from dolfinx import mesh as meshes
from mpi4py import MPI

from fxwave.case.meshes.data import MeshData
from fxwave.elements.specimen import Specimen, lagrange

DIMENSIONS = {"interval": 1, "triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}


def grid(cell_type, cells, *, order=1, warp=0.0):
    """Has the cell groups `west` and `east`, which meet at x = 1/2, and the ends `left` and `right`.

    Points are numbered at random, so that neighbouring cells disagree on the direction of their edges.
    """
    dimension = DIMENSIONS[cell_type]
    create = (meshes.create_unit_interval, meshes.create_unit_square, meshes.create_unit_cube)[dimension - 1]
    options = {"cell_type": meshes.CellType[cell_type]} if dimension > 1 else {}
    mesh = create(MPI.COMM_SELF, *[cells] * dimension, **options)
    space: fem.FunctionSpace = lagrange(Specimen(MPI.COMM_SELF, mesh), order)
    straight = space.tabulate_dof_coordinates()[:, :dimension].round(14)
    shuffled = np.random.default_rng(0).permutation(len(straight))
    straight, nodes = straight[shuffled], np.argsort(shuffled)[space.dofmap.list]

    facets = np.concatenate([nodes[:, corners] for corners in basix.topology(mesh.basix_cell())[-2]])
    ends = {name: facets[(straight[facets, 0] == x).all(axis=1)] for name, x in (("left", 0), ("right", 1))}
    is_west = straight[nodes, 0].mean(axis=1) < 0.5
    halves = {"west": np.flatnonzero(is_west), "east": np.flatnonzero(~is_west)}
    # This leaves the faces of the box and its middle planes in place.
    points = straight + warp * np.sin(2 * np.pi * straight).round(14) * np.cos(
        2 * np.roll(straight, 1, axis=1)
    )
    return MeshData(points, nodes, cell_type, order, halves, ends)


def on_one_rank(data, owner):
    """A DOLFINx mesh on all ranks, of which only one has cells."""
    comm = MPI.COMM_WORLD

    def partition(*_):
        return dolfinx.graph.adjacencylist(np.full((len(cells), 1), owner, np.int32))._cpp_object

    mine = slice(None if comm.rank == 0 else 0)
    cells, points = data.cells[mine].astype(np.int64), data.points[mine]
    element = basix.ufl.element("Lagrange", data.cell_type, 1, shape=(data.dimension,))
    return meshes.create_mesh(comm, cells, ufl.Mesh(element), points, partitioner=partition)
