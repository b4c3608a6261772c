"""The priors on distributed meshes. The last test runs all others on two ranks."""

from contextlib import contextmanager

import launch
import numpy as np
import pytest

import fxwave
from fxwave.elements.boundary import classify
from fxwave.elements.potentials import Potentials
from fxwave.elements.random import uniform
from fxwave.elements.specimen import box_specimen
from fxwave.elements.vertices import Vertices
from fxwave.inverse.method import resolve_method
from fxwave.inverse.priors import Priors
from fxwave.inverse.scores import relative_errors
from fxwave.inverse.time_smoothing import TimeSmoother

from mpi4py import MPI  # isort: skip

DIMENSIONS = pytest.mark.parametrize("dimension", [1, 2, 3])


@contextmanager
def priors_of(dimension, cells=None, comm=MPI.COMM_WORLD, **inversion):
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
    specimen = box_specimen(comm, np.array(box), [cells or (24, 10, 6)[dimension - 1]] * dimension)
    potentials = Potentials(Vertices(classify(specimen, case.boundary)), 2, 20)
    with Priors(potentials, resolve_method(case, diameter=1)) as priors:
        yield potentials, priors


def random(potentials, seed):
    vector, (knots, owned) = potentials.zeros(), potentials.shape
    potentials.write(vector)[:] = (
        uniform(seed, np.arange(knots)[:, None], potentials.vertices.labels[:owned]) - 0.5
    )
    return vector


def as_gradient(potentials, vector, gram):
    gradient = potentials.zeros()
    potentials.write(gradient)[:] = gram @ potentials.vertices.apply_mass(potentials.read(vector).T).T
    return gradient


def at_centre(potentials, vector, x):
    """The value at t = 1 and (x, 1/2, ...)."""
    points = potentials.vertices.points
    here = np.abs(points - [x, 0.5, 0.5][: points.shape[1]]).max(axis=1, initial=0) < 1e-9
    return potentials.comm.allreduce(potentials.read(vector)[10, here].sum())


@DIMENSIONS
@pytest.mark.parametrize(("alpha", "beta"), [(2e-2, 2e-3), (2e-2, 0), (0, 0)])
def test_the_papers_prior_inverts_the_gram_matrix_of_x(dimension, alpha, beta):
    with priors_of(dimension, preset="paper", alpha=alpha, beta=beta) as (potentials, priors):
        potential = random(potentials, 0)
        potentials.write(potential)[:] *= potentials.vertices.free_dofs[: potentials.shape[1]]
        gradient = as_gradient(potentials, potential, TimeSmoother(potentials.times, alpha, beta).gram)
        assert (priors.riesz()(gradient) - potential).norm() < 1e-9 * potential.norm()


@DIMENSIONS
@pytest.mark.parametrize("keys", [{}, {"edges": "total-variation", "exponent": 1}, {"smoothing": 0}])
def test_reweighted_priors_are_symmetric_positive_and_independent_of_the_partition(dimension, keys):
    products = []
    for comm in (MPI.COMM_WORLD, MPI.COMM_SELF):
        with priors_of(dimension, comm=comm, **keys) as (potentials, priors):
            riesz = priors.riesz(potentials.interpolate("t * (x > 0.4)", "guide").array_r)
            a, b = random(potentials, 1), random(potentials, 2)
            products.append(riesz(a).dot(b))
            assert riesz(b).dot(a) == pytest.approx(products[-1], rel=1e-9)
            assert riesz(a).dot(a) > 0
    assert products[0] == pytest.approx(products[1], rel=1e-9)


@DIMENSIONS
def test_smoothing_damps_a_cosine_as_the_screened_laplacian_does(dimension):
    with priors_of(dimension, smoothing=0.3, alpha=0, beta=0) as (potentials, priors):
        wave = potentials.interpolate("cos(pi*x)", "wave")
        smoothed = priors.riesz()(as_gradient(potentials, wave, TimeSmoother(potentials.times, 0, 0).gram))
        assert smoothed.dot(wave) / wave.dot(wave) == pytest.approx(1 / (1 + (0.3 * np.pi) ** 2), rel=0.12)


def test_edge_priors_keep_smoothing_from_crossing_the_guides_edge():
    leaks = {}
    for edges in ("none", "total-variation", "sharp"):
        with priors_of(1, cells=8, edges=edges, exponent=2, smoothing=0.25 if edges == "none" else 0.05) as (
            potentials,
            priors,
        ):
            riesz = priors.riesz(potentials.interpolate("x > 0.55", "guide").array_r)
            response = riesz(potentials.interpolate("abs(x - 0.5) < 0.01", "spike"))
            leaks[edges] = at_centre(potentials, response, 0.625) / at_centre(potentials, response, 0.375)
    assert leaks["none"] == pytest.approx(1)
    assert 0 < leaks["total-variation"] < 0.1
    assert 0 < leaks["sharp"] < 0.1


def test_the_lp_prior_gives_more_room_where_the_guide_is_large():
    with priors_of(1, exponent=1, smoothing=0) as (potentials, priors):
        guide, gradient = potentials.interpolate("x > 0.5", "guide"), potentials.interpolate(1, "gradient")
        direction = priors.riesz(guide.array_r)(gradient)
        ratio = at_centre(potentials, direction, 0.75) / at_centre(potentials, direction, 0.25)
    assert ratio == pytest.approx((1 + 0.1) / 0.1, rel=1e-2)


@DIMENSIONS
def test_errors_match_their_closed_forms(dimension):
    with priors_of(dimension) as (potentials, _):
        truth, estimate = potentials.interpolate(2, "truth"), potentials.interpolate("2 + t*x", "estimate")
        errors = relative_errors(potentials, estimate, truth, TimeSmoother(potentials.times, 0.5, 0.1))
    assert errors == pytest.approx(np.sqrt([8 / 9 / 8, (8 / 9 + 0.5 * 2 / 3) / 8]), rel=2e-3)


def test_all_of_this_on_two_ranks():
    done = launch.python(
        "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", __file__, "-k", "not two_ranks", ranks=2
    )
    assert done.returncode == 0, done.stdout + done.stderr
