"""Whole reconstructions from Python."""

import numpy as np
import pytest
from dolfinx import mesh as meshes

import fxwave

from ..wave.grids import grid, on_one_rank
from ..wave.lab import SELF, WORLD, box, distance, scattered, tables

pytestmark = [pytest.mark.two_ranks, pytest.mark.usefixtures("folder")]

METHOD = {"inversion": {"preset": "paper"}, "data": {"noise": 0.02}}


def test_the_callback_sees_each_outer_step():
    seen = []
    case = fxwave.build_case(tables(1, mesh=box(1, 8), **METHOD))
    result = fxwave.reconstruct(case, "out", callback=seen.append, report=False)
    assert result.summary["converged"] and result.summary["outer_iterations"] > 0
    assert [step.outer for step in seen] == list(range(result.summary["outer_iterations"] + 1))
    assert sum(step.inner for step in seen) == result.summary["inner_iterations"]
    assert seen[-1].residual == pytest.approx(result.summary["residual"])
    assert seen[-1].residual <= seen[-1].target < seen[-2].residual


def test_a_run_that_its_callback_ends_can_be_resumed():
    def stop(progress):
        if progress.outer == 1:
            raise TimeoutError

    case = fxwave.build_case(tables(1, mesh=box(1, 8), **METHOD))
    with pytest.raises(TimeoutError):
        fxwave.reconstruct(case, "out", callback=stop, report=False)
    resumed = fxwave.reconstruct(case, "out", resume=True, report=False)
    assert distance(resumed.potential, fxwave.reconstruct(case, "whole", report=False).potential) < 1e-6


def test_a_mesh_with_ghost_cells_gives_the_result_of_the_same_box():
    options = {"diagonal": meshes.DiagonalType.crossed, "ghost_mode": meshes.GhostMode.shared_facet}
    mesh = meshes.create_unit_square(WORLD, 3, 3, **options)
    case = fxwave.build_case(tables(2, mesh={"degree": 1}, **METHOD))
    own = fxwave.reconstruct(case, "own", mesh=mesh, report=False)
    case = fxwave.build_case(tables(2, mesh=box(2, 3), **METHOD))
    usual = fxwave.reconstruct(case, f"box{WORLD.rank}", comm=SELF, report=False)
    assert len(own.cells) == 36
    assert distance(own.evaluate(0.5, scattered(20, 2)), usual.evaluate(0.5, scattered(20, 2))) < 1e-6
    assert own.summary["error_l2"] == pytest.approx(usual.summary["error_l2"])


def test_a_rank_without_cells_takes_part():
    case, mesh = fxwave.build_case(tables(1, **METHOD)), on_one_rank(grid("interval", 8), WORLD.size - 1)
    assert fxwave.reconstruct(case, "out", mesh=mesh, report=False).summary["converged"]


def test_meshes_that_cannot_serve_are_refused():
    case = fxwave.build_case(tables(2))
    with pytest.raises(fxwave.InputError, match="float64"):
        fxwave.simulate(case, "out", mesh=meshes.create_unit_square(WORLD, 2, 2, dtype=np.float32))
    with pytest.raises(fxwave.InputError, match="either box or file"):
        fxwave.simulate(case, "out")
    if WORLD.size > 1:
        with pytest.raises(fxwave.InputError, match="other ranks"):
            fxwave.simulate(case, "out", mesh=meshes.create_unit_square(SELF, 2, 2))
