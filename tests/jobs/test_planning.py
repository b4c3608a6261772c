"""Predictions of sizes, and the choice of a resolution."""

import launch
import pytest

import fxwave
from fxwave import examples
from fxwave.inverse.method import most_intervals
from fxwave.wave.accuracy.first_resolution import first_resolution
from fxwave.wave.accuracy.model_error import ModelError, improved
from fxwave.wave.accuracy.resolution import AutomaticKeys, Level, Resolution
from fxwave.wave.accuracy.sizes import count_sizes
from fxwave.wave.inputs import read_inputs

from mpi4py import MPI  # isort: skip

START = Resolution((10, 10), 0, Level(2, 100), Level(2, 100))
ALL_FREE = AutomaticKeys(mesh=True, degree=True, steps=True)


@pytest.mark.parametrize(
    ("cell_type", "degree", "entries_a_row"),
    [
        ("interval", 1, 3),
        ("interval", 2, 4),
        ("triangle", 1, 7),
        ("triangle", 2, 11.5),
        ("quadrilateral", 2, 16),
        ("tetrahedron", 1, 15),
        ("tetrahedron", 2, 28.75),
        ("hexahedron", 1, 27),
    ],
)
def test_predicted_matrices_have_their_known_stencils(cell_type, degree, entries_a_row):
    sizes = count_sizes(cell_type, 600, degree)
    assert sizes.entries / sizes.nodes == pytest.approx(entries_a_row)


def test_only_very_large_potentials_get_fewer_intervals_than_steps():
    assert most_intervals(200, 33**3) == 200
    assert most_intervals(400, 65**3) == 40


def resolution_of(*overrides):
    case = fxwave.load_case(examples.case_file("line"), overrides)
    return first_resolution(read_inputs(case, MPI.COMM_WORLD), MPI.COMM_WORLD, None)


def test_the_resolution_follows_the_signal_and_the_medium():
    def nodes(resolution):
        return resolution.cells[0] * resolution.inner.degree

    plain, high, slow = (
        resolution_of("sources.signal=sin(32*pi*t)"),
        resolution_of("sources.signal=sin(128*pi*t)"),
        resolution_of("sources.signal=sin(32*pi*t)", "medium.speed=0.25 + x"),
    )
    assert nodes(high) > 3.5 * nodes(plain)  # at a higher degree, which needs fewer a wavelength
    assert high.inner.steps == pytest.approx(4 * plain.inner.steps, rel=0.1)
    assert nodes(slow) > 3 * nodes(plain)
    assert slow.inner.steps == plain.inner.steps


@pytest.mark.parametrize(
    ("overrides", "is_spectral", "has_long_steps"),
    [
        ([], True, True),
        (["inversion.preset=paper"], False, False),
        (["mesh.cells=20"], False, True),
        (["mesh.degree=3"], False, True),
        (["mesh.degree=4", "time.step=0.01"], True, False),
        (["mesh.cells=5", "mesh.elements=spectral"], True, True),
        (["medium.speed=1+(x>0.41)"], True, True),
        (["medium.speed=1+(x>t)"], False, True),
        (["initial.velocity=x"], True, False),
        (["time.theta=0.6"], True, False),
    ],
)
def test_spectral_elements_and_long_steps_are_chosen_where_they_hold(overrides, is_spectral, has_long_steps):
    resolution = resolution_of(*overrides)
    assert (resolution.is_spectral, resolution.inner.undoes_dispersion) == (is_spectral, has_long_steps)
    assert Resolution.from_table(resolution.as_table()) == resolution


def test_a_mesh_of_triangles_refuses_a_spectral_degree():
    case = fxwave.load_case(examples.case_file("plate-with-hole"), ["mesh.degree=5"])
    with pytest.raises(fxwave.InputError, match="need a mesh of quadrilaterals"):
        fxwave.simulate(case, "out")


def test_check_says_what_it_expects_before_it_measures_the_model_error():
    lines = launch.fxwave("check", examples.case_file("plate")).stdout.splitlines()
    first = [
        next(n for n, line in enumerate(lines) if line.startswith(word))
        for word in ("Expected: ", "Estimating")
    ]
    assert first == sorted(first)


def test_what_the_case_fixes_stays():
    assert resolution_of("mesh.cells=7", "time.step=0.3") == Resolution((7,), 0, Level(1, 7), Level(1, 7))


def test_each_error_is_met_by_its_own_remedy():
    def remedy(space, time, start=START, free=ALL_FREE):
        return improved(start, ModelError(space, time, space + time), goal=0.01, free=free, theta=0.5)

    assert remedy(0.004, 0.004) == START
    assert remedy(0.001, 0.096).fine == Level(2, 400)
    assert remedy(0.096, 0.001).fine == Level(3, 100)
    assert remedy(0.096, 0.001, free=AutomaticKeys(mesh=True, degree=False, steps=True)).cells == (21, 21)
    assert remedy(0.096, 0.096, free=AutomaticKeys(mesh=False, degree=False, steps=False)) == START
    assert remedy(0.096, 0.096).inner == START.inner


def test_check_tests_the_derivative_of_the_users_case():
    done = launch.fxwave("check", examples.case_file("paper-hat-1d-grid"), "--derivatives")
    facts = dict(line.split(": ", 1) for line in done.stdout.splitlines() if ": " in line)
    assert done.returncode == 0
    assert float(facts["Dot test"].split()[-1]) < 1e-8
    assert float(facts["Taylor test"].split()[-1]) == pytest.approx(2, abs=0.05)
    assert 0 < float(facts["Tangential cone constant"].split()[1].rstrip(",")) < 2


def test_check_fails_a_sloppy_solver():
    sloppy = {
        "PETSC_OPTIONS": "-fxwave_step_ksp_type cg -fxwave_step_pc_type jacobi -fxwave_step_ksp_rtol 1e-2"
    }
    done = launch.fxwave("check", examples.case_file("paper-hat-1d-grid"), "--derivatives", env=sloppy)
    assert done.returncode == 3
    assert "dot test failed" in done.stderr
