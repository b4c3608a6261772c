"""Full-field data from files."""

import h5py
import numpy as np
import pytest

import fxwave
from fxwave.errors import InputError
from fxwave.jobs.job import start_job
from fxwave.jobs.monitor import Monitor
from fxwave.jobs.preparing.resolving import build_first
from fxwave.runtime.ranks import on_root
from fxwave.wave.inputs import read_inputs

from .lab import WORLD, box, tables

pytestmark = [pytest.mark.two_ranks, pytest.mark.usefixtures("folder")]

TIMES = np.array([0.13, 0.5, 0.82])
each_grouping = pytest.mark.parametrize("groups", range(1, WORLD.size + 1))


def case(dimension, *, groups=1, **changes):
    usual = {"mesh": box(dimension, 4), "sensors": {"field": True}, "boundary": {"default": "free"}}
    inversion, parallel = {"preset": "paper", "check_model": False}, {"source_groups": groups}
    return fxwave.build_case(
        tables(dimension, count=3, inversion=inversion, parallel=parallel, **usual | changes)
    )


def ramp(times, points):
    """As (source, time, point). Linear interpolation is exact for it."""
    return np.einsum("s,t,p->stp", [1, 2, 3], times, 1 + points @ [1, -2, 0.5][: points.shape[1]])


def save(name, points, values=None, times=TIMES):
    data = ramp(times, points) if values is None else values
    on_root(WORLD, lambda: np.savez(name, times=times, points=points, data=data))
    return {"file": name, "noise": 0.01}


def lattice(dimension, count, low=0.0, high=1.0):
    return low + (high - low) * np.indices([count] * dimension).reshape(dimension, -1).T / (count - 1)


def load(case):
    """How many readings are present and missing, after a check that the present ones lie on the ramp."""
    with start_job(read_inputs(case, WORLD), Monitor()) as job:
        resolved = build_first(job)
        field = resolved.model.data_space
        expected = ramp(TIMES, field.vertices.points)[job.ensemble.sources].transpose(1, 2, 0)
        assert np.abs((field.read(resolved.measured) - expected)[field.present]).max(initial=0) < 1e-6
        return field.count, field.missing


def gap(operator, expected):
    miss = operator.data - operator(operator.potential(expected))
    return np.sqrt(operator.gram(miss).dot(miss) / operator.gram(operator.data).dot(operator.data))


@each_grouping
def test_simulated_fields_read_back(groups):
    file = fxwave.simulate(case(2, groups=groups), "out")
    with fxwave.forward_operator(case(2, data={"file": str(file)})) as operator:
        assert gap(operator, "3+2*x*sin(4*t)") < 1e-8 < gap(operator, 0)


@pytest.mark.parametrize(("dimension", "vertices"), [(1, 5), (2, 41), (3, 125)])
@pytest.mark.parametrize("rounding", [0, 3e-8], ids=["exact", "single precision"])
def test_other_points_are_interpolated(dimension, vertices, rounding):
    data = save("field.npz", lattice(dimension, 4, rounding, 1 - rounding))
    assert load(case(dimension, data=data)) == (9 * vertices, 0)


@pytest.mark.parametrize(("dimension", "inside", "outside"), [(1, 3, 2), (2, 13, 28)])
def test_vertices_beyond_the_points_are_missing(dimension, inside, outside):
    data = save("field.npz", lattice(dimension, 4, 0.2, 0.8))
    assert load(case(dimension, data=data)) == (9 * inside, 9 * outside)


@each_grouping
def test_missing_values_are_left_out_and_counted(groups):
    points = lattice(1, 5)[[4, 0, 1, 3]]
    values = ramp(TIMES, points)
    values[2, 1, 3] = np.nan
    assert load(case(1, groups=groups, data=save("field.npz", points, values))) == (9 * 4 - 1, 9 + 1)


def test_a_missing_value_takes_only_the_vertices_that_depend_on_it():
    points = np.array([[0, 0], [2, 0], [0, 2.0]])
    values = ramp(TIMES, points)
    values[:, :, 2] = np.nan
    # The five vertices on y = 0 are left.
    assert load(case(2, data=save("field.npz", points, values))) == (9 * 5, 9 * 36)


def test_a_baseline_removes_what_the_model_misses():
    files = {"file": fxwave.simulate(case(1), "data")}
    files["baseline"] = fxwave.simulate(case(1, truth={"potential": 0}), "baseline")

    def add_offset():
        for path in files.values():
            with h5py.File(path, "r+") as file:
                file["data"][...] += 0.01

    on_root(WORLD, add_offset)
    with fxwave.forward_operator(case(1, data={key: str(path) for key, path in files.items()})) as operator:
        assert gap(operator, "3+2*x*sin(4*t)") < 1e-8


@pytest.mark.parametrize("times", [TIMES[:2], TIMES + 0.01])
def test_a_baseline_needs_the_times_of_the_data(times):
    data = save("field.npz", lattice(1, 5)) | {
        "baseline": save("base.npz", lattice(1, 5), times=times)["file"]
    }
    with pytest.raises(InputError, match=r"base\.npz: the baseline needs the same times"):
        load(case(1, data=data))


@pytest.mark.parametrize(
    ("points", "message"),
    [(lattice(2, 2, 2, 3), "no reading lies inside"), (np.array([[0.1, 0.2], [0.3, 0.4]]), "span no area")],
)
def test_points_that_reach_no_vertex_are_refused(points, message):
    with pytest.raises(InputError, match=message):
        load(case(2, data=save("field.npz", points)))
