"""DOLFINx takes the arrays as they are, and its own files come back."""

import fxwave.runtime.stack  # noqa: F401  # isort: skip

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from case.meshes.samples import CELL_TYPES, check_box, grid, write_gmsh
from mpi4py import MPI

from fxwave.case.meshes.describe import describe
from fxwave.case.meshes.read import read_mesh
from fxwave.case.meshes.refine import refine


def to_dolfinx(mesh):
    variant = basix.LagrangeVariant.equispaced
    element = basix.ufl.element("Lagrange", mesh.cell_type, mesh.order, variant, shape=(mesh.dimension,))
    domain = dolfinx.mesh.create_mesh(MPI.COMM_SELF, mesh.cells, ufl.Mesh(element), mesh.points)
    domain.topology.create_connectivity(mesh.dimension - 1, mesh.dimension)
    return domain


@pytest.mark.parametrize(
    ("shape", "outer_facets"),
    [
        ("interval", 2),
        ("triangle", 8),
        ("quadrilateral", 8),
        ("tetrahedron", 48),
        ("hexahedron", 24),
        ("prism", 48),
    ],
)
def test_measure_and_boundary_agree(tmp_path, shape, outer_facets):
    mesh = read_mesh(write_gmsh(tmp_path / "box.msh", grid(shape), 2))
    mesh.points[:] += np.random.default_rng(0).uniform(-0.02, 0.02, mesh.points.shape)
    measure = describe(mesh)["measure"]
    for level, own in enumerate([mesh, refine(mesh)]):
        domain = to_dolfinx(own)
        form = dolfinx.fem.form(
            1 * ufl.dx(domain, degree=5), jit_options={"cffi_extra_compile_args": ["-O0"]}
        )
        assert dolfinx.fem.assemble_scalar(form) == pytest.approx(measure, rel=1e-12)
        expected = outer_facets * 2 ** (level * (mesh.dimension - 1))
        assert len(dolfinx.mesh.exterior_facet_indices(domain.topology)) == expected


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("shape", CELL_TYPES)
def test_its_xdmf_files_with_tags(tmp_path, shape, order):
    domain = to_dolfinx(read_mesh(write_gmsh(tmp_path / "box.msh", grid(shape), order)))
    dimension = domain.topology.dim

    def straight_x(x):
        return x[0] - (order - 1) * 0.1 * (x[1] ** 2 + x[2] ** 2)

    cells = np.arange(len(grid(shape)), dtype=np.int32)
    near = dolfinx.mesh.locate_entities(domain, dimension, lambda x: straight_x(x) < 1.001)
    start = dolfinx.mesh.locate_entities_boundary(domain, dimension - 1, lambda x: straight_x(x) < 0.001)
    with dolfinx.io.XDMFFile(domain.comm, tmp_path / "box.xdmf", "w") as file:
        file.write_mesh(domain)
        for entities, values, below in (
            (cells, 2 - np.isin(cells, near), 0),
            (start, np.full(len(start), 3), 1),
        ):
            tags = dolfinx.mesh.meshtags(domain, dimension - below, entities, values.astype(np.int32))
            tags.name = f"tags{below}"
            file.write_meshtags(tags, domain.geometry)

    mesh = read_mesh(tmp_path / "box.xdmf")
    mesh.cell_groups["near"], mesh.facet_groups["start"] = mesh.cell_groups["1"], mesh.facet_groups["3"]
    check_box(mesh, [2] * dimension)
