from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from results.specimens import ramp, unit_box, with_hole, write_ramp, write_two_unknowns

from fxwave.errors import InputError
from fxwave.results.cells import SHAPES, in_three_dimensions
from fxwave.results.interpolation import GridLocator
from fxwave.results.result import Result


def distorted(cell_type):
    """The unit box with its inner vertices moved, so that no quadrilateral or hexahedron is affine."""
    grid = unit_box(cell_type)
    inner = (grid.points > 0) & (grid.points < 1)
    shift = np.random.default_rng(1).uniform(-0.05, 0.05, grid.points.shape)
    return replace(grid, points=grid.points + inner * shift)


@pytest.mark.parametrize("cell_type", SHAPES)
def test_evaluate_is_exact_for_a_linear_field_up_to_the_boundary(tmp_path, cell_type):
    grid = distorted(cell_type)
    write_ramp(tmp_path, grid)
    points = np.vstack([np.random.default_rng(2).random((200, grid.dimension)), grid.points])
    for t in (0, 0.5, 1.3, 2):
        assert_allclose(Result(tmp_path).evaluate(t, points), ramp(t, points), atol=1e-9)


@pytest.mark.parametrize("cell_type", SHAPES)
def test_a_rough_field_is_interpolated_as_vtk_does_in_any_units(tmp_path, cell_type):
    import pyvista

    grid, rng = distorted(cell_type), np.random.default_rng(3)
    write_ramp(tmp_path, grid)
    points, values = rng.random((200, grid.dimension)), rng.random(len(grid.points))
    mesh = Result(tmp_path).to_pyvista(0)
    mesh.point_data["rough"] = values
    expected = pyvista.PolyData(in_three_dimensions(points)).sample(mesh, tolerance=1e-9)["rough"]
    for scale, shift in [(1, 0), (1e-9, 0), (1e7, 3e9), (np.array([1, 1e-5, 1e3])[: grid.dimension], 0)]:
        probe = GridLocator(replace(grid, points=scale * grid.points + shift)).probe(scale * points + shift)
        assert_allclose(probe(values), expected, atol=2e-3)  # VTK allows a point 1e-3 of a cell outside it.


@pytest.mark.parametrize("cell_type", SHAPES)
def test_holes_and_the_outside_are_nan(tmp_path, cell_type):
    grid = with_hole(unit_box(cell_type, 8))
    write_ramp(tmp_path, grid)
    points = np.outer([0.5, 1 + 1e-6, -50, np.nan, 0.1], np.ones(grid.dimension))
    assert list(np.isnan(Result(tmp_path).evaluate(1, points))) == [True, True, True, True, False]


def test_a_strongly_graded_mesh():
    grid = unit_box("quadrilateral", 20)
    points = np.random.default_rng(4).random((500, 2)) ** 5
    probe = GridLocator(replace(grid, points=grid.points**5)).probe(points)
    assert_allclose(probe(grid.points[:, 0] ** 5), points[:, 0], rtol=1e-6, atol=1e-14)


def test_points_may_be_flat_where_that_is_unambiguous(tmp_path):
    write_ramp(tmp_path, unit_box("interval"))
    assert_allclose(Result(tmp_path).evaluate(0, [0.1, 0.2]), [1.1, 1.2])
    write_ramp(tmp_path, unit_box("triangle"))
    assert_allclose(Result(tmp_path).evaluate(0, [0.1, 0.2]), [0.7])
    with pytest.raises(ValueError, match=r"\(n, 2\)"):
        Result(tmp_path).evaluate(0, [[0.1, 0.2, 0.3]])


@pytest.mark.parametrize("t", [-1e-12, 2.001e-9, np.nan])
def test_a_time_outside_the_result_is_refused(tmp_path, t):
    write_ramp(tmp_path, unit_box("interval"), times=[0, 1e-9, 2e-9])
    with pytest.raises(ValueError, match="outside"):
        Result(tmp_path).evaluate(t, [0.5])


def test_to_pyvista_has_every_field_at_that_time(tmp_path):
    write_ramp(tmp_path, unit_box("tetrahedron"))  # Half of these cells are inverted.
    mesh = Result(str(tmp_path / "result.h5")).to_pyvista(1.0)
    assert mesh.volume == pytest.approx(1)
    assert_allclose(mesh["potential"], ramp(1.0, mesh.points), atol=1e-12)
    assert_allclose(mesh["truth"], 2 * mesh["potential"])
    assert_allclose(mesh["coverage"], 0.5)


def test_absent_fields_are_none(tmp_path):
    write_ramp(tmp_path, unit_box("interval"), fields=["potential"], sensors=None, traces=None)
    result = Result(tmp_path)
    assert (result.potential.shape, result.truth, result.coverage) == ((3, 5), None, None)


def test_a_result_never_mixes_two_runs(tmp_path):
    write_ramp(tmp_path, unit_box("interval"))
    result = Result(tmp_path)
    write_ramp(tmp_path, unit_box("interval"))
    with pytest.raises(InputError, match="replaced"):
        result.evaluate(0, [0.5])


def test_each_unknown_by_its_name(tmp_path):
    write_two_unknowns(tmp_path, grid := unit_box("triangle"))
    result, point = Result(tmp_path), np.array([[0.3, 0.6]])
    assert result.unknowns == ("speed", "damping")
    assert result.potential is None and result.density is None
    assert (result.speed.shape, result.damping.shape, result["coverage_damping"].shape) == (
        (1, 25),
        (3, 25),
        (3, 25),
    )
    assert result.evaluate(1.7, point) == pytest.approx(3000.3)
    assert result.evaluate(1.7, point, "damping") == pytest.approx(ramp(1.7, point))
    assert result.to_pyvista(1)["truth"] == pytest.approx(3000 + 2 * grid.points[:, 0])
    with pytest.raises(ValueError, match="no field 'density', only speed, truth"):
        result.evaluate(1, point, "density")
