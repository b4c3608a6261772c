"""Cones, hats and readings against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from fxwave.case.tables.points import Points
from fxwave.elements.locate import Locator
from fxwave.elements.windows import hat_weights
from fxwave.errors import InputError
from fxwave.wave.sensing.cones import Cones

from .lab import WORLD, box, distance, rig, tables
from .variants import VARIANTS

pytestmark = pytest.mark.two_ranks

CONE_VOLUMES = (1, np.pi / 3, np.pi / 3)  # at radius 1, by dimension
each_dimension = pytest.mark.parametrize("dimension", [1, 2, 3])


def integrals(lab, centres, radius, function, *, mean):
    centres = Points(tuple(map(str, range(len(centres)))), np.array(centres, float))
    cones = Cones(Locator(lab.discretisation.specimen), centres, radius, role="sensor", mean=mean)
    return WORLD.allreduce(cones.rows(lab.discretisation) @ function(lab.nodes()))


def free_box(dimension, cells=2):
    return rig(tables(dimension, mesh=box(dimension, cells), boundary={"default": "free"}))


@each_dimension
@pytest.mark.parametrize("radius", [0.01, 0.3])
def test_the_boundary_cuts_a_cone(dimension, radius):
    # The middle, which ranks share, then a side, an edge and a corner.
    centres = [[0] * walls + [0.5] * (dimension - walls) for walls in range(dimension + 1)]
    with free_box(dimension) as lab:
        volumes = integrals(lab, centres, radius, lambda x: np.ones(len(x)), mean=False)
        means = integrals(lab, centres, radius, lambda x: x[:, 0], mean=True)
    assert_allclose(volumes, CONE_VOLUMES[dimension - 1] * radius**dimension / 2 ** np.arange(dimension + 1))
    centroid = (1 / 3, 1 / np.pi, 3 / 10)[dimension - 1] * radius
    assert_allclose(means, [0.5] + [centroid] * dimension, rtol=0.02)


@each_dimension
def test_a_cone_near_the_boundary_loses_its_tip(dimension):
    def section(x):
        if dimension == 1:
            return 1 - x
        ring = (lambda r: 2) if dimension == 2 else (lambda r: 2 * np.pi * r)
        return quad(lambda r: ring(r) * (1 - np.hypot(x, r)), 0, np.sqrt(1 - x**2))[0]

    with free_box(dimension, 4) as lab:
        volume = integrals(lab, [[0.1, 0.5, 0.5][:dimension]], 0.25, lambda x: np.ones(len(x)), mean=False)
    expected = CONE_VOLUMES[dimension - 1] - quad(section, 0.4, 1)[0]
    assert volume[0] / 0.25**dimension == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_points_and_cones_are_found_in_any_cell(variant):
    """Each of these spaces holds u = x."""
    inside = np.random.default_rng(3).uniform(0.2, 0.8, (20, variant.dimension))
    borders = np.array([[0.5] * 3, [1] * 3, [1, 0.5, 0], [0] * 3, [0.25] * 3])[:, : variant.dimension]
    with variant.rig() as lab:
        for centres, radius in ((inside, 0), (borders, 0), (inside[:3], 0.15)):
            read = integrals(lab, centres, radius, lambda x: x[:, 0], mean=True)
            assert_allclose(read, centres[:, 0], atol=1e-10)


@pytest.mark.parametrize("variant", [v for v in VARIANTS if v.degree == 3], ids=str)
def test_a_cone_has_its_second_moment(variant):
    n = variant.dimension
    with variant.rig() as lab:
        moment = integrals(lab, [[0.45] * n], 0.3, lambda x: x[:, 0] ** 2, mean=True)
    assert moment[0] - 0.45**2 == pytest.approx(0.3**2 * (n + 1) / ((n + 2) * (n + 3)))


@each_dimension
def test_a_sensor_just_outside_is_refused_by_name(dimension):
    with free_box(dimension) as lab, pytest.raises(InputError, match=r"sensor '1' at \(1.01.*outside"):
        integrals(lab, [[0.5] * dimension, [1.01] * dimension], 0.1, len, mean=True)


@pytest.mark.parametrize("radius", [0.003, 0.1, 0.27, 5])
def test_hats_integrate_a_broken_line_exactly(radius):
    steps, times = np.linspace(0, 2, 21), np.array([0, 0.013, 0.7, 1.234, 1.95, 2])
    values = np.random.default_rng(0).standard_normal(len(steps))
    for time, first, weights in zip(times, *hat_weights(times, radius, steps), strict=True):
        t = np.linspace(max(time - radius, 0), min(time + radius, 2), 200_001)
        hat = 1 - np.abs(t - time) / radius
        expected = np.trapezoid(hat * np.interp(t, steps, values)) / np.trapezoid(hat)
        assert weights @ values[first : first + len(weights)] == pytest.approx(expected, abs=1e-8)


@each_dimension
@pytest.mark.parametrize(("radius", "time_radius"), [(0, 0), (0.08, 0.01)])
def test_readings_at_irregular_times_belong_to_their_source_and_sensor(dimension, radius, time_radius):
    sensors = {"radius": radius, "time_radius": time_radius, "times": [0.731, 0.013, 0.2, 0.2001]}
    case = tables(dimension, count=3, mesh=box(dimension, 2), boundary={"default": "free"}, sensors=sensors)
    with rig(case) as lab:
        shapes, schedule = np.outer(1 + lab.nodes().sum(axis=1), [1, 2, 3, 0]), lab.data.schedule
        waves = enumerate(t * shapes for t in lab.stepper.times)
        readings = lab.whole_data(lab.operator.observation.read(waves))
    at_sensors = 1 + np.sum(case["sensors"]["positions"], axis=1)
    assert len(readings) == 3 * 3 * 4
    assert distance(readings, schedule.time * at_sensors[schedule.sensor] * (schedule.source + 1)) < 1e-12


@each_dimension
def test_a_source_and_a_sensor_on_the_boundary_are_reciprocal(dimension):
    places = [[0, 0.3, 1][:dimension], [1, 1, 0.999][:dimension]]
    case = tables(
        dimension,
        mesh=box(dimension, 2),
        boundary={"default": "free"},
        sources={"positions": places, "radius": 0, "signal": "cos(3*t)"},
        sensors={"positions": places, "radius": 0},
        truth={"potential": "3+x"},
    )
    with rig(case) as lab:
        readings = lab.whole_data(lab.operator(lab.truth)).reshape(2, -1, 2)
    assert distance(readings[0, :, 1], readings[1, :, 0]) < 1e-7
