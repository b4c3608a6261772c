"""Every shape and order arrives in Basix's order, whole or split, and refines to the same domain."""

from itertools import product

import numpy as np
import pytest
from case.meshes import samples
from case.meshes.samples import CELL_TYPES, check_box, grid, unit_box, write_gmsh, write_gmsh_rows

from fxwave.case.meshes.describe import describe
from fxwave.case.meshes.read import read_mesh
from fxwave.case.meshes.refine import refine


# DOLFINx, our witness for Gmsh's node order, does not know it for the last pair, hexahedra of order 3.
@pytest.mark.parametrize(("shape", "order"), list(product(CELL_TYPES, [1, 2, 3]))[:-1])
def test_cells_are_read_and_refined(tmp_path, shape, order):
    cells = grid(shape)
    mesh = read_mesh(write_gmsh(tmp_path / "box.msh", cells, order))
    assert (mesh.cell_type, mesh.order, len(mesh.cells)) == (shape, order, len(cells))
    check_box(mesh, [2] * mesh.dimension)

    finer = refine(mesh)
    assert len(finer.cells) == 2**mesh.dimension * len(cells)
    assert describe(finer)["vertices"] == 5**mesh.dimension
    check_box(refine(finer) if order == 1 else finer, [2] * mesh.dimension)


@pytest.mark.parametrize("shape", ["quadrilateral", "hexahedron"])
def test_serendipity_cells_are_completed(tmp_path, shape):
    mesh = read_mesh(write_gmsh(tmp_path / "box.msh", grid(shape), 2, serendipity=True))
    assert mesh.cells.shape[1] == 3**mesh.dimension
    check_box(mesh, [2] * mesh.dimension)


@pytest.mark.parametrize(("order", "serendipity"), [(1, False), (2, False), (2, True)])
@pytest.mark.parametrize("seed", range(3))
def test_all_solid_shapes_are_split_to_fit(tmp_path, order, serendipity, seed):
    pyramids = [corners + np.array([2, 0, 0]) for corners in unit_box("pyramid")]
    cells = [("hexahedron", unit_box("hexahedron")[0])]
    cells += [("prism", corners + np.array([1, 0, 0])) for corners in unit_box("prism")]
    cells += [("pyramid", corners) for corners in pyramids[:-1]]
    cells += [("tetrahedron", pyramids[-1][half]) for half in ([0, 1, 3, 4], [0, 2, 3, 4])]
    mesh = read_mesh(write_gmsh(tmp_path / "mixed.msh", cells, order, serendipity=serendipity, seed=seed))
    assert (mesh.cell_type, mesh.order, len(mesh.cells)) == ("tetrahedron", order, 6 + 2 * 3 + 5 * 2 + 2)
    check_box(mesh, [3, 1, 1])


def test_prisms_alone_are_split(tmp_path):
    mesh = read_mesh(write_gmsh(tmp_path / "prisms.msh", grid("prism", 3)))
    assert len(mesh.cells) == 3 * 2 * 27
    check_box(mesh, [3, 3, 3])


@pytest.mark.parametrize("order", [1, 2, 3])
def test_quadrilaterals_among_triangles_are_split(tmp_path, order):
    cells = grid("quadrilateral")[:2] + grid("triangle")[4:]
    mesh = read_mesh(write_gmsh(tmp_path / "mixed.msh", cells, order))
    assert (mesh.cell_type, len(mesh.cells)) == ("triangle", 8)
    check_box(mesh, [2, 2])


@pytest.mark.parametrize("turn", range(4))
def test_a_dart_is_split_through_its_inner_corner(tmp_path, turn):
    points = [[0, 0], [1, 0.5], [0, 1], [4, 0.5], [4, 0]]
    elements = [(3, 0, np.roll([1, 4, 3, 2], turn)), (2, 0, [1, 5, 4])]
    assert describe(read_mesh(write_gmsh_rows(tmp_path / "dart.msh", points, elements)))[
        "measure"
    ] == pytest.approx(2.5)


def test_warped_cells_are_split_without_overlap(tmp_path):
    mesh = read_mesh(write_gmsh(tmp_path / "box.msh", grid("hexahedron", 4)))
    inner = (np.abs(mesh.points - 2) < 1.5).all(axis=1, keepdims=True)
    points = mesh.points + inner * np.random.default_rng(0).uniform(-0.25, 0.25, mesh.points.shape)
    elements = [(5, 0, 1 + cell[[0, 1, 3, 2, 4, 5, 7, 6]]) for cell in mesh.cells]
    elements.append((4, 0, len(points) + np.arange(1, 5)))
    points = np.vstack([points, 5 + samples.corners_of("tetrahedron")])
    facts = describe(read_mesh(write_gmsh_rows(tmp_path / "warped.msh", points, elements)))
    assert facts["measure"] == pytest.approx(64 + 1 / 6, rel=1e-12)
    assert facts["vertices"] > len(points), "some cell needs its centre"


def test_collapsed_hexahedra_count_as_prisms(tmp_path):
    cells = [("hexahedron", unit_box("hexahedron")[0])]
    cells += [("hexahedron", corners[[0, 1, 2, 2, 3, 4, 5, 5]] + [1, 0, 0]) for corners in unit_box("prism")]
    for seed in range(4):
        mesh = read_mesh(write_gmsh(tmp_path / "collapsed.msh", cells, seed=seed))
        assert len(mesh.cells) == 12
        check_box(mesh, [2, 1, 1])


def test_a_straight_cell_follows_the_edge_of_a_curved_neighbour(tmp_path):
    points = [[0, 0], [1, 0], [0, 1], [0.5, 0], [0.6, 0.6], [0, 0.5], [1, 1]]
    mesh = read_mesh(
        write_gmsh_rows(tmp_path / "orders.msh", points, [(9, 0, range(1, 7)), (2, 0, [2, 7, 3])])
    )
    assert (mesh.order, len(mesh.points)) == (2, 9)
    assert [0.6, 0.6] in mesh.points.tolist()
    assert describe(mesh)["measure"] == pytest.approx(1)


def test_refining_does_not_flatten_tetrahedra(tmp_path):
    points = np.random.default_rng(1).normal(size=(4, 3))
    mesh, longest = read_mesh(write_gmsh_rows(tmp_path / "one.msh", points, [(4, 0, range(1, 5))])), []
    for level in range(4):
        mesh = refine(mesh)
        corners = samples.straight_corners(mesh)
        longest.append(2**level * np.linalg.norm(corners[:, :, None] - corners[:, None], axis=-1).max())
    assert longest[-1] <= longest[0] * (1 + 1e-12)
