"""The solve in each step: hard matrices, the user's PETSc options, failures, and other processors."""

from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import launch
import numpy as np
import pytest
from petsc4py import PETSc

from fxwave.errors import InputError, SolverError, WaveOverflowError

from .grids import grid
from .lab import SELF, assert_same, box, distance, outputs, rig, tables
from .reference import direct_waves

PLATE = tables(2, count=3, mesh=box(2, 3))


@contextmanager
def step_options(**options):
    database = PETSc.Options("fxwave_step_")
    for name, value in options.items():
        database[name] = value
    try:
        yield
    finally:
        for name in options:
            del database[name]


def assert_direct_solve_agrees(case, mesh=None):
    """Returns the KSP's type and its preconditioner's."""
    with rig(case, mesh) as lab, rig(case, mesh, comm=SELF) as alone:
        expected = direct_waves(alone)[:, lab.rows_in(alone)]
        assert distance(lab.stacked(lab.operator.waves(lab.truth)), expected) < 1e-7
        return lab.stepper.solver.ksp.type, lab.stepper.solver.ksp.pc.type


@pytest.mark.two_ranks
@pytest.mark.parametrize(
    ("cell_type", "cells", "grading"),
    [
        ("interval", 3000, 1),
        ("interval", 200, 3),
        ("triangle", 24, 1),
        ("triangle", 12, 4),
        ("tetrahedron", 6, 4),
    ],
)
def test_long_steps_on_fine_and_graded_meshes(cell_type, cells, grading):
    mesh = grid(cell_type, cells)
    mesh = replace(mesh, points=mesh.points**grading)
    point = {"radius": 0}
    case = tables(mesh.dimension, time={"end": 9, "step": 3}, boundary={"default": "free"}, sources=point)
    case["sensors"] |= point
    case["truth"] = {"potential": "0.3+0.2*x*sin(t)"}
    assert_direct_solve_agrees(case, mesh)


@pytest.mark.two_ranks
def test_a_very_long_step_is_factorised():
    assert assert_direct_solve_agrees(tables(1, mesh=box(1, 2000)))[1] == "lu"


@pytest.mark.two_ranks
@pytest.mark.parametrize("potential", ["1e5*(x>0.5)*t", "-330*(x>0.5)"])
def test_potentials_that_dominate_the_step_matrix(potential):
    assert_direct_solve_agrees(tables(1, mesh=box(1, 16), truth={"potential": potential}))


@pytest.mark.two_ranks
def test_a_march_at_zero_potential_after_one_at_another():
    with (
        rig(PLATE | {"truth": {"potential": 0}}) as lab,
        rig(PLATE | {"truth": {"potential": 0}}, comm=SELF) as alone,
    ):
        lab.operator(50 * lab.random_change(0))
        expected = direct_waves(alone)[:, lab.rows_in(alone)]
        assert distance(lab.stacked(lab.operator.waves(lab.truth)), expected) < 1e-7


@pytest.mark.two_ranks
@pytest.mark.parametrize(("ksp", "pc"), [("cg", "jacobi"), ("preonly", "lu"), ("gmres", "bjacobi")])
def test_options_choose_the_solver(ksp, pc):
    with step_options(ksp_type=ksp, pc_type=pc):
        assert assert_direct_solve_agrees(PLATE) == (ksp, pc)


@pytest.mark.two_ranks
@pytest.mark.parametrize("ksp", ["gmres", "fgmres", "cg", "bcgs"])
def test_the_default_preconditioner_suits_any_method(ksp):
    with step_options(ksp_type=ksp):
        assert assert_direct_solve_agrees(PLATE)[0] == ksp


@pytest.mark.two_ranks
@pytest.mark.parametrize("options", [{"ksp_max_it": 1}, {"ksp_type": "preonly"}], ids=str)
def test_a_step_that_does_not_converge_is_an_error(options):
    with (
        step_options(pc_type="jacobi", **options),
        rig(PLATE) as lab,
        pytest.raises(SolverError, match=r"time step 1: .* did not converge"),
    ):
        lab.operator(lab.truth)


@pytest.mark.two_ranks
def test_an_unknown_solver_is_bad_input():
    with step_options(ksp_type="nonsense"), pytest.raises(InputError, match="PETSC_OPTIONS"), rig(PLATE):
        pass


@pytest.mark.two_ranks
@pytest.mark.parametrize(("potential", "end"), [(-1e4, 0.9), (-350, 9)])
def test_an_overflow_is_explained_and_leaves_the_operator_usable(potential, end):
    with rig(tables(1, mesh=box(1, 8), time={"end": end})) as lab:
        before = lab.whole_data(lab.operator(lab.truth))
        with pytest.raises(WaveOverflowError, match="potential"):
            lab.operator.linearize(lab.coefficients(potential=potential))
        assert distance(lab.whole_data(lab.operator(lab.truth)), before) < 1e-12


def outputs_of_a_process(case, **env):
    code = (
        "import sys; import fxwave.wave, numpy; sys.path.insert(0, sys.argv[1]);"
        "from tests.wave.lab import outputs; numpy.savez('outputs', *outputs(eval(sys.argv[2])))"
    )
    done = launch.python("-c", code, Path(__file__).parents[2], case, env=env)
    assert done.returncode == 0, done.stderr
    with np.load("outputs.npz") as file:
        return list(file.values()), done.stdout


def test_portable_kernels_and_options_from_the_environment():
    options = "-fxwave_step_ksp_type gmres -fxwave_step_ksp_view"
    portable, printed = outputs_of_a_process(PLATE, FXWAVE_CFLAGS="", PETSC_OPTIONS=options)
    assert "type: gmres" in printed
    assert_same(portable, outputs(PLATE))


def test_the_vectors_of_avx_512_on_any_processor():
    """The compiler cuts them into the registers that it has."""
    case = tables(2, count=16, mesh=box(2, 3))
    assert_same(outputs_of_a_process(case, FXWAVE_CFLAGS="-D__AVX512F__")[0], outputs(case))
