"""The priors on distributed meshes. The last test runs all others on two ranks."""

from contextlib import contextmanager

import launch
import numpy as np
import pytest

import fxwave
from fxwave.case.schema import Boundary
from fxwave.elements.boundary import classify
from fxwave.elements.random import uniform
from fxwave.elements.specimen import box_specimen
from fxwave.elements.unknowns import Unknowns
from fxwave.elements.vertices import Vertices
from fxwave.inverse.method import resolve_method
from fxwave.inverse.priors import Priors
from fxwave.inverse.scores import relative_errors
from fxwave.inverse.time_smoothing import TimeSmoother

from mpi4py import MPI  # isort: skip

DIMENSIONS = pytest.mark.parametrize("dimension", [1, 2, 3])


@contextmanager
def priors_of(dimension, cells=None, comm=MPI.COMM_WORLD, static=None, **inversion):
    box, point = [[0] * dimension, [1] * dimension], [[0.5] * dimension]
    case = fxwave.build_case(
        {
            "mesh": {"box": box},
            "time": {"end": 2},
            "sources": {"positions": point, "radius": 0.1, "signal": 1},
            "sensors": {"positions": point},
            "data": {"noise": 0.01},
            "truth": {"potential": 1},
            "inversion": inversion,
        }
    )
    specimen = box_specimen(comm, [np.linspace(0, 1, 1 + (cells or (24, 10, 6)[dimension - 1]))] * dimension)
    unknowns = Unknowns(Vertices(specimen), static or {"potential": False}, np.linspace(0, 2, 21))
    with Priors(unknowns, free_dofs(unknowns), resolve_method(case, side=1, dimension=1)) as priors:
        yield unknowns, priors


def free_dofs(unknowns):
    return classify(unknowns.vertices.specimen, Boundary()).free_dofs(unknowns.vertices.V)


def rows(unknowns, formula):
    return unknowns.evaluate("potential", formula, "formula")


def vector_of(unknowns, formula):
    vector = unknowns.zeros()
    unknowns.write(vector)[:] = rows(unknowns, formula)
    return vector


def random(unknowns, seed):
    vector, (knots, owned) = unknowns.zeros(), unknowns.shape
    unknowns.write(vector)[:] = (
        uniform(seed, np.arange(knots)[:, None], unknowns.vertices.labels[:owned]) - 0.5
    )
    return vector


def as_gradient(unknowns, vector, gram):
    gradient = unknowns.zeros()
    unknowns.write(gradient)[:] = gram @ unknowns.vertices.apply_mass(unknowns.read(vector).T).T
    return gradient


def at_centre(unknowns, vector, x):
    """The value at t = 1 and (x, 1/2, ...)."""
    points = unknowns.vertices.points
    here = np.abs(points - [x, 0.5, 0.5][: points.shape[1]]).max(axis=1, initial=0) < 1e-9
    return unknowns.comm.allreduce(unknowns.read(vector)[10, here].sum())


@DIMENSIONS
@pytest.mark.parametrize(("alpha", "beta"), [(2e-2, 2e-3), (2e-2, 0), (0, 0)])
def test_the_papers_prior_inverts_the_gram_matrix_of_x(dimension, alpha, beta):
    with priors_of(dimension, preset="paper", alpha=alpha, beta=beta) as (unknowns, priors):
        potential = random(unknowns, 0)
        unknowns.write(potential)[:] *= free_dofs(unknowns)[: unknowns.shape[1]]
        gradient = as_gradient(unknowns, potential, TimeSmoother(unknowns.times, alpha, beta).gram)
        assert (priors.riesz()(gradient) - potential).norm() < 1e-9 * potential.norm()


@DIMENSIONS
@pytest.mark.parametrize("keys", [{}, {"edges": "total-variation", "exponent": 1}, {"smoothing": 0}])
def test_reweighted_priors_are_symmetric_positive_and_independent_of_the_partition(dimension, keys):
    products = []
    for comm in (MPI.COMM_WORLD, MPI.COMM_SELF):
        with priors_of(dimension, comm=comm, **keys) as (unknowns, priors):
            riesz = priors.riesz(estimate={"potential": rows(unknowns, "t * (x > 0.4)")})
            a, b = random(unknowns, 1), random(unknowns, 2)
            products.append(riesz(a).dot(b))
            assert riesz(b).dot(a) == pytest.approx(products[-1], rel=1e-9)
            assert riesz(a).dot(a) > 0
    assert products[0] == pytest.approx(products[1], rel=1e-9)


@DIMENSIONS
def test_smoothing_damps_a_cosine_as_the_screened_laplacian_does(dimension):
    with priors_of(dimension, smoothing=0.3, alpha=0, beta=0) as (unknowns, priors):
        wave = vector_of(unknowns, "cos(pi*x)")
        smoothed = priors.riesz()(as_gradient(unknowns, wave, TimeSmoother(unknowns.times, 0, 0).gram))
        assert smoothed.dot(wave) / wave.dot(wave) == pytest.approx(1 / (1 + (0.3 * np.pi) ** 2), rel=0.12)


def test_edge_priors_keep_smoothing_from_crossing_the_estimates_edge():
    leaks = {}
    for edges in ("none", "total-variation", "sharp"):
        with priors_of(1, cells=8, edges=edges, exponent=2, smoothing=0.25 if edges == "none" else 0.05) as (
            unknowns,
            priors,
        ):
            riesz = priors.riesz(estimate={"potential": rows(unknowns, "x > 0.55")})
            response = riesz(vector_of(unknowns, "abs(x - 0.5) < 0.01"))
            leaks[edges] = at_centre(unknowns, response, 0.625) / at_centre(unknowns, response, 0.375)
    assert leaks["none"] == pytest.approx(1)
    assert 0 < leaks["total-variation"] < 0.1
    assert 0 < leaks["sharp"] < 0.1


def test_the_lp_prior_gives_more_room_where_the_estimate_is_large():
    with priors_of(1, exponent=1, smoothing=0) as (unknowns, priors):
        estimate, gradient = vector_of(unknowns, "x > 0.5"), vector_of(unknowns, 1)
        direction = priors.riesz(estimate={"potential": unknowns.read(estimate)})(gradient)
        ratio = at_centre(unknowns, direction, 0.75) / at_centre(unknowns, direction, 0.25)
    assert ratio == pytest.approx((1 + 0.1) / 0.1, rel=1e-2)


@DIMENSIONS
def test_errors_match_their_closed_forms(dimension):
    with priors_of(dimension) as (unknowns, _):
        smoother = TimeSmoother(unknowns.times, 0.5, 0.1)
        errors = relative_errors(unknowns.vertices, rows(unknowns, "t*x"), np.array([[2.0]]), smoother)
    assert errors == pytest.approx(np.sqrt([8 / 9 / 8, (8 / 9 + 0.5 * 2 / 3) / 8]), rel=2e-3)


@pytest.mark.parametrize("preset", ["paper", "auto"])
def test_a_static_unknown_has_the_prior_of_one_that_is_constant_in_time(preset):
    with priors_of(2, static={"speed": True, "damping": False}, preset=preset) as (unknowns, priors):
        gradient, weights = random(unknowns, 0), TimeSmoother(unknowns.times, 0, 0).weights
        unknowns.write(gradient, "damping")[:] = np.outer(weights / 2, unknowns.read(gradient, "speed"))
        direction = priors.riesz()(gradient)
        static, changing = (unknowns.read(direction, name) for name in unknowns.names)
        assert np.abs(changing - static).max() < 1e-8 * np.abs(static).max()


def test_balanced_priors_do_not_depend_on_the_units_of_an_unknown():
    directions = []
    with priors_of(1, static={"speed": True, "damping": False}) as (unknowns, priors):
        for unit in (1, 1e9):
            noise, gradient = random(unknowns, 0), random(unknowns, 1)
            for vector in (noise, gradient):
                unknowns.write(vector, "damping")[:] /= unit
            direction = priors.riesz(priors.balance(noise))(gradient)
            unknowns.write(direction, "damping")[:] /= unit
            directions.append(direction)
    assert (directions[0] - directions[1]).norm() < 1e-12 * directions[0].norm()


@pytest.mark.slow
def test_all_of_this_on_two_ranks():
    done = launch.python(
        "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", __file__, "-k", "not two_ranks", ranks=2
    )
    assert done.returncode == 0, done.stdout + done.stderr
