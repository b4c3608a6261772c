"""No result depends on how ranks share the mesh and the sources."""

import numpy as np
import pytest
from dolfinx import mesh as meshes

from fxwave.errors import WaveOverflowError

from .grids import grid, on_one_rank
from .lab import SELF, WORLD, assert_same, box, outputs, rig, tables
from .variants import NUMBERS, OUTLET_BY_FORMULA, OUTLET_BY_GROUP

pytestmark = [pytest.mark.two_ranks, pytest.mark.skipif(WORLD.size == 1, reason="test_ranks.py runs these")]

each_kind_of_data = pytest.mark.parametrize("sensors", [{}, {"field": True}], ids=["sensors", "field"])


def assert_partition_does_not_matter(case, mesh=None):
    assert_same(outputs(case, mesh), outputs(case | {"parallel": {}}, mesh, comm=SELF))


@each_kind_of_data
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_all_ranks_agree_with_one(dimension, sensors):
    mesh, time = box(dimension, (12, 4, 3)[dimension - 1]), {"step": 0.3}
    assert_partition_does_not_matter(tables(dimension, mesh=mesh, time=time, sensors=sensors))


@pytest.mark.parametrize("radius", [0, 0.1])
@pytest.mark.parametrize("dimension", [1, 2])
def test_sensors_on_every_border(dimension, radius):
    vertices = np.indices([5] * dimension).reshape(dimension, -1).T / 4
    sensors = {"positions": vertices.tolist(), "radius": radius}
    assert_partition_does_not_matter(tables(dimension, mesh=box(dimension, 4), sensors=sensors))


def test_a_rank_without_sensors_sources_or_readings():
    place = {"positions": [[0.1]], "radius": 0.05}
    case = tables(1, count=1, mesh=box(1, 12), sources=place, sensors=place | {"times": [0.8]})
    assert_partition_does_not_matter(case)


@each_kind_of_data
def test_a_rank_that_owns_no_moving_node(sensors):
    case = tables(1, mesh=box(1, 2), sensors=sensors)
    with rig(case) as lab:
        assert 0 in WORLD.allgather(lab.discretisation.halo.owned)
    assert_partition_does_not_matter(case)


@each_kind_of_data
@pytest.mark.parametrize("owner", [0, 1])
def test_a_rank_without_cells(owner, sensors):
    case, data = tables(2, sensors=sensors, medium=NUMBERS, boundary=OUTLET_BY_FORMULA), grid("triangle", 2)
    case["initial"] = {"displacement": "x/100"}
    assert_same(outputs(case, on_one_rank(data, owner)), outputs(case, data, comm=SELF))


@each_kind_of_data
@pytest.mark.parametrize(("dimension", "degree"), [(1, 1), (2, 1), (2, 3), (3, 1)])
def test_ghost_cells_count_once(dimension, degree, sensors):
    create = (meshes.create_unit_interval, meshes.create_unit_square, meshes.create_unit_cube)[dimension - 1]
    cells, boundary = [(8, 4, 2)[dimension - 1]] * dimension, OUTLET_BY_FORMULA if degree == 1 else {}
    ghosted = create(WORLD, *cells, ghost_mode=meshes.GhostMode.shared_facet)
    assert ghosted.topology.index_map(dimension).num_ghosts
    case = tables(dimension, mesh={"degree": degree}, boundary=boundary, sensors=sensors)
    assert_same(outputs(case, ghosted), outputs(case, create(SELF, *cells), comm=SELF))


@each_kind_of_data
@pytest.mark.parametrize("count", [2, 5])
def test_source_groups_agree_with_one_group(count, sensors):
    groups, initial = {"source_groups": 2}, {"velocity": "x/100"}
    case = tables(2, count=count, sensors=sensors, boundary=OUTLET_BY_GROUP, initial=initial, parallel=groups)
    assert_partition_does_not_matter(case, grid("triangle", 4))


def test_an_overflow_in_one_source_group_stops_both():
    case = tables(1, mesh=box(1, 8), sources={"signal": [1, "1e200*(t>0.35)"]}, parallel={"source_groups": 2})
    with rig(case) as lab, pytest.raises(WaveOverflowError):
        lab.operator(lab.truth)


@each_kind_of_data
@pytest.mark.parametrize("groups", [1, 2])
def test_a_seed_gives_the_same_noise_and_lots(groups, sensors):
    def drawn(seed, groups, comm):
        case = tables(2, count=3, mesh=box(2, 3), sensors=sensors, parallel={"source_groups": groups})
        with rig(case, comm=comm) as lab:
            lots = lab.data.zeros()
            lots.array_w[:] = lab.data.holdout_keys(seed)
            return np.array([lab.whole_data(lab.data.noise(seed)), lab.whole_data(lots)])

    assert np.array_equal(drawn(7, groups, WORLD), drawn(7, 1, SELF))
    assert not np.array_equal(drawn(7, 1, SELF), drawn(8, 1, SELF))
