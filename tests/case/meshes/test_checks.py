"""What is tidied, and what is refused before DOLFINx sees it."""

import numpy as np
import pytest
from case.meshes.samples import grid, group_counts, refusal, write_gmsh, write_gmsh_rows

from fxwave.case.meshes.describe import describe
from fxwave.case.meshes.read import read_mesh
from fxwave.case.meshes.rows import label_rows
from fxwave.errors import InputError

SQUARE = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
HALVES = [(2, 0, [1, 2, 3]), (2, 0, [1, 3, 4])]
TETRAHEDRON = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
CUBE = [*SQUARE, *([x, y, 1] for x, y, _ in SQUARE)]


def test_stray_points_go_with_the_elements_on_them(tmp_path):
    points = [*SQUARE, [0, 0, 0], [5, 5, 5], [np.nan, 0, 0]]
    mesh = read_mesh(write_gmsh_rows(tmp_path / "stray.msh", points, [(15, 7, [5]), (1, 8, [1, 6]), *HALVES]))
    assert mesh.points.tolist() == [point[:2] for point in SQUARE]
    assert group_counts(mesh) == {}


def test_either_orientation_counts(tmp_path):
    path = write_gmsh_rows(tmp_path / "both.msh", SQUARE, [(2, 0, [1, 2, 3]), (2, 0, [1, 4, 3])])
    assert describe(read_mesh(path))["measure"] == pytest.approx(1)


@pytest.mark.parametrize("size", [1e-12, 1, 1e12])
@pytest.mark.parametrize("axis", range(3))
def test_a_constant_coordinate_is_dropped_in_any_unit(tmp_path, size, axis):
    flat = np.array(SQUARE)[:, :2] * [1, 2]
    points = size * np.insert(flat.astype(float), axis, 7 + 1e-9 * np.arange(4), axis=1)
    mesh = read_mesh(write_gmsh_rows(tmp_path / "flat.msh", points, HALVES), scale=1 / size)
    np.testing.assert_allclose(mesh.points, flat)


def test_cells_with_their_own_copies_of_corners_are_joined(tmp_path):
    points = np.array(SQUARE)[[0, 1, 2, 0, 2, 3]]
    mesh = read_mesh(write_gmsh_rows(tmp_path / "loose.msh", points, [(2, 0, [1, 2, 3]), (2, 0, [4, 5, 6])]))
    assert len(mesh.points) == 4


def test_a_crack_stays_open(tmp_path):
    path = write_gmsh_rows(
        tmp_path / "crack.msh", [*SQUARE, SQUARE[2]], [(2, 0, [1, 2, 3]), (2, 0, [1, 5, 4])]
    )
    assert len(read_mesh(path).points) == 5


def test_quarter_point_cells_are_accepted(tmp_path):
    points = [[0, 0], [1, 0], [0, 1], [0.249999, 0], [0.5, 0.5], [0, 0.25]]
    mesh = read_mesh(write_gmsh_rows(tmp_path / "tip.msh", points, [(9, 0, range(1, 7))]))
    assert describe(mesh)["measure"] == pytest.approx(0.5)


@pytest.mark.parametrize("size", [1e-9, 1e9])
@pytest.mark.parametrize(
    ("points", "elements", "cause"),
    [
        ([*SQUARE[:3], [0, 1, 0.01]], HALVES, "surface in space"),
        (SQUARE, [(1, 0, [1, 2]), (1, 0, [2, 3])], "a curve"),
        ([*SQUARE[:3], [0, np.inf, 0]], HALVES, "not a finite number"),
        ([*SQUARE[:3], [0.3, 0.3, 0]], HALVES, "no area"),
        (SQUARE, [(4, 0, [1, 2, 3, 4])], "no volume"),
        (SQUARE, [HALVES[0], (2, 0, [1, 3, 3])], "uses a node twice"),
        (SQUARE, [(2, 0, [1, 2, 9])], "node 9"),
        (SQUARE, [(15, 0, [1])], "no cells"),
        ([*SQUARE[:3], [0, 2, 0]], [(3, 0, [1, 2, 4, 3])], "tangled"),
        ([*SQUARE[:3], [0.6, 0.4, 0]], [(3, 0, [1, 2, 3, 4])], "tangled"),
        ([[0, 0], [1, 0], [0, 1], [0.5, 0.6], [0.5, 0.5], [0, 0.5]], [(9, 0, range(1, 7))], "tangled"),
        ([*SQUARE, [0, 2, 0]], [*HALVES, (2, 0, [1, 3, 5])], "more than two cells"),
        ([[0], [2], [1]], [(1, 0, [1, 2]), (1, 0, [2, 3])], "overlap"),
        ([*SQUARE[:3], [0.7, 0.2, 0]], HALVES, "overlap"),
        ([*TETRAHEDRON, [0.1, 0.1, 0.5]], [(4, 0, [1, 2, 3, 4]), (4, 0, [2, 1, 3, 5])], "overlap"),
        (
            [*CUBE, *([x, y, 2] for x, y, _ in SQUARE)],
            [(5, 0, range(1, 9)), (5, 0, [2, 3, 4, 1, 10, 11, 12, 9])],
            "overlap",
        ),
        (SQUARE, [(20, 0, [1, 2, 3])], "type 20 is not supported"),
    ],
)
def test_unusable_cells_are_refused_in_any_unit(tmp_path, size, points, elements, cause):
    assert cause in refusal(write_gmsh_rows(tmp_path / "bad.msh", size * np.array(points), elements))


def test_a_refusal_says_where_the_cell_is(tmp_path):
    path = write_gmsh_rows(tmp_path / "bad.msh", [*SQUARE[:3], [2, 2, 0]], HALVES)
    assert "the cell at (1, 1) is degenerate" in refusal(path)


@pytest.mark.parametrize("scale", [0, -1, np.nan, np.inf, 1e300])
def test_a_useless_scale_is_refused(tmp_path, scale):
    with pytest.raises(InputError, match="scal"):
        read_mesh(write_gmsh(tmp_path / "box.msh", grid("triangle")), scale=scale)


def test_rows_are_told_apart_beyond_the_range_of_one_integer():
    rows = np.random.default_rng(0).integers(0, 3, size=(200, 4)) * 2**60
    first, labels = label_rows(rows)
    assert len(first) == len({tuple(sorted(row)) for row in rows.tolist()})
    np.testing.assert_array_equal(np.sort(rows[first[labels]]), np.sort(rows))
