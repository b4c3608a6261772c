"""The distributed mesh, with the named groups of its cells and boundary facets."""

import difflib
import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx import mesh as meshes
from mpi4py import MPI

from fxwave.case.meshes.data import MeshData
from fxwave.case.rules.mesh import SIMPLICES_PER_BLOCK
from fxwave.errors import InputError
from fxwave.runtime.ranks import collective_errors


@dataclass(frozen=True)
class Specimen:
    comm: MPI.Intracomm
    mesh: meshes.Mesh
    origin: Path | None = None  # the file; None for a box or a mesh that the user built
    cell_groups: Mapping[str, np.ndarray] = field(default_factory=dict)
    facet_groups: Mapping[str, np.ndarray] = field(default_factory=dict)
    # Of the nodes and cells, if not DOLFINx's input numbers.
    labels: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def node_labels(self) -> np.ndarray:
        """Numbers for the local nodes that do not depend on the partition."""
        return self.mesh.geometry.input_global_indices if self.labels is None else self.labels[0]

    @property
    def cell_labels(self) -> np.ndarray:
        return self.mesh.topology.original_cell_index if self.labels is None else self.labels[1]

    @property
    def dimension(self) -> int:
        return self.mesh.topology.dim

    @property
    def cell_count(self) -> int:
        """The number of cells that this rank owns."""
        return self.mesh.topology.index_map(self.dimension).size_local

    @property
    def nodes(self) -> np.ndarray:
        return self.mesh.geometry.x[:, : self.dimension]

    @property
    def cell_nodes(self) -> np.ndarray:
        return self.mesh.geometry.dofmaps[0]

    @functools.cached_property
    def shape_functions(self) -> Any:
        """The Basix element that maps the reference cell."""
        return self.mesh.ufl_domain().ufl_coordinate_element().basix_element

    @functools.cached_property
    def reference_corners(self) -> np.ndarray:
        return basix.geometry(self.mesh.basix_cell())

    @functools.cached_property
    def boundary(self) -> np.ndarray:
        """The owned facets with one cell. In 1D, DOLFINx's own list includes the borders between ranks."""
        topology, dimension = self.mesh.topology, self.dimension
        topology.create_connectivity(dimension - 1, dimension)
        topology.create_connectivity(dimension, dimension - 1)
        facets, cells = (
            topology.connectivity(dimension, dimension - 1),
            la.vector(topology.index_map(dimension - 1)),
        )
        cells.array[:] = np.bincount(
            facets.array[: facets.offsets[self.cell_count]], minlength=len(cells.array)
        )
        cells.scatter_reverse(la.InsertMode.add)
        return np.flatnonzero(cells.array[: cells.index_map.size_local] == 1).astype(np.int32)

    @functools.cached_property
    def boundary_corners(self) -> np.ndarray:
        """The nodes at the corners of each facet in `boundary`."""
        count = len(basix.topology(self.mesh.basix_cell())[-2][0])
        return meshes.entities_to_geometry(self.mesh, self.dimension - 1, self.boundary)[:, :count]

    @property
    def is_simplex(self) -> bool:
        return len(self.reference_corners) == self.dimension + 1

    @functools.cached_property
    def measure(self) -> float:
        order, cells = self.shape_functions.degree, np.arange(self.cell_count)
        degree = self.dimension * order - (self.dimension if self.is_simplex else 1)  # of the determinant
        rule = zip(*basix.make_quadrature(self.mesh.basix_cell(), degree), strict=True)
        return self.comm.allreduce(
            sum(weight * np.abs(np.linalg.det(self.jacobians(cells, at))).sum() for at, weight in rule)
        )

    @functools.cached_property
    def spacing(self) -> float:
        """The side of a cube that holds as many cells as one cube of a box. Equal on any partition."""
        cells = self.mesh.topology.index_map(self.dimension).size_global
        per_cube = SIMPLICES_PER_BLOCK[self.dimension] if self.is_simplex else 1
        return float(f"{(self.measure * per_cube / cells) ** (1 / self.dimension):.6g}")

    def jacobians(self, cells: np.ndarray, at: np.ndarray | None = None) -> np.ndarray:
        """The cells' Jacobians at one reference point, or else at the cells' centres."""
        reference = self.reference_corners.mean(axis=0) if at is None else at
        slopes = self.shape_functions.tabulate(1, reference[None])[1:, 0, :, 0]
        return np.einsum("cnx,rn->cxr", self.nodes[self.cell_nodes[cells]], slopes, optimize=True)

    @functools.cached_property
    def bounds(self) -> np.ndarray:
        """The lowest and the highest corner of the box around the nodes of all ranks."""
        low = self.comm.allgather(self.nodes.min(axis=0, initial=np.inf))
        high = self.comm.allgather(self.nodes.max(axis=0, initial=-np.inf))
        return np.array([np.min(low, axis=0), np.max(high, axis=0)])

    @property
    def side(self) -> float:
        """The side of a cube with the same measure."""
        return self.measure ** (1 / self.dimension)

    def points_in_cells(self, reference: np.ndarray, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Reference points mapped into these cells or all local ones, as (cell, point, coordinate)."""
        return self.shape_functions.tabulate(0, reference)[0, :, :, 0] @ self.nodes[self.cell_nodes[cells]]

    def dof_points(self, V: fem.FunctionSpace) -> np.ndarray:
        """Where the local nodes of a Lagrange space lie."""
        numbering = V.dofmap.index_map
        points = np.zeros((numbering.size_local + numbering.num_ghosts, self.dimension))
        points[V.dofmap.list] = self.points_in_cells(V.element.basix_element.points)
        return points

    def group(self, groups: Mapping[str, np.ndarray], name: str, where: str) -> np.ndarray:
        if name in groups:
            return groups[name]
        kind = "cell" if groups is self.cell_groups else "boundary"
        known = ", ".join(difflib.get_close_matches(name, groups, n=20, cutoff=0)) or "none"
        raise InputError(f"{where}: the mesh has no {kind} group '{name}'. Its {kind} groups: {known}")


def lagrange(
    specimen: Specimen, degree: int, *, discontinuous: bool = False, gauss_lobatto: bool = False
) -> fem.FunctionSpace:
    variant = basix.LagrangeVariant["gll_warped" if gauss_lobatto else "equispaced" if degree else "unset"]
    element = basix.ufl.element(
        "Lagrange", specimen.mesh.basix_cell(), degree, lagrange_variant=variant, discontinuous=discontinuous
    )
    return fem.functionspace(specimen.mesh, element)


def box_specimen(comm: MPI.Intracomm, lines: Sequence[np.ndarray], *, simplices: bool = True) -> Specimen:
    """Between these coordinates along each axis. Simplices are crossed triangles, or six tetrahedra a cube."""
    cells = [len(axis) - 1 for axis in lines]
    _require_cells(comm, math.prod(cells) * SIMPLICES_PER_BLOCK[len(cells)] ** simplices)
    # DOLFINx refuses a box that is small in absolute terms, so make the unit box and stretch it.
    options: dict[str, Any] = {"ghost_mode": meshes.GhostMode.none}
    if not simplices and len(cells) > 1:
        options["cell_type"] = (
            meshes.CellType.quadrilateral if len(cells) == 2 else meshes.CellType.hexahedron
        )
    elif len(cells) == 2:
        options["diagonal"] = meshes.DiagonalType.crossed
    create = (meshes.create_unit_interval, meshes.create_unit_square, meshes.create_unit_cube)[len(cells) - 1]
    specimen = Specimen(comm, create(comm, *cells, **options))
    for coordinates, axis, count in zip(specimen.nodes.T, lines, cells, strict=True):
        # Nodes must lie exactly on the lines, for formulas such as "x == 0.3".
        coordinates[:] = np.interp(np.round(2 * count * coordinates) / 2, np.arange(count + 1), axis)
    return specimen


def file_specimen(comm: MPI.Intracomm, data: MeshData | None, origin: Path | None) -> Specimen:
    """Distribute a mesh that the first rank holds."""
    header = data and (data.cell_type, data.order, data.points.shape[1], data.cells.shape)
    cell_type, order, dimension, shape = comm.bcast(header)
    _require_cells(comm, shape[0])
    cells = data.cells if data else np.empty((0, shape[1]), np.int64)
    points = data.points if data else np.empty((0, dimension))
    element = basix.ufl.element(
        "Lagrange", cell_type, order, lagrange_variant=basix.LagrangeVariant.equispaced, shape=(dimension,)
    )
    bare = Specimen(comm, meshes.create_mesh(comm, cells, ufl.Mesh(element), points))

    cell_groups, facet_groups = comm.bcast(data and (data.cell_groups, data.facet_groups))
    original = bare.mesh.topology.original_cell_index
    corners = _as_keys(bare.mesh.geometry.input_global_indices[bare.boundary_corners])
    return Specimen(
        comm,
        bare.mesh,
        origin,
        {name: np.flatnonzero(np.isin(original, members)) for name, members in cell_groups.items()},
        {name: bare.boundary[np.isin(corners, _as_keys(members))] for name, members in facet_groups.items()},
    )


def require_same_partition(specimen: Specimen, across: MPI.Intracomm) -> None:
    """Source groups add up their gradients entry by entry."""
    mine = specimen.mesh.geometry.input_global_indices
    first = across.bcast(mine)
    with collective_errors(across):
        if not np.array_equal(mine, first):
            raise InputError("parallel.source_groups: the partitioner splits the mesh differently each time")


def _as_keys(corners: np.ndarray) -> np.ndarray:
    """One comparable item a facet, whatever the order of its corners."""
    ordered = np.ascontiguousarray(np.sort(corners, axis=1), dtype=np.int64)
    return ordered.view(f"V{8 * ordered.shape[1]}").ravel()


def _require_cells(comm: MPI.Intracomm, cells: int) -> None:
    if cells < comm.size:
        raise InputError(f"the mesh has {cells} cells, too few for {comm.size} ranks. Use fewer ranks")
