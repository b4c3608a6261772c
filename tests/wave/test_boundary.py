"""Which facets a case selects, and what it is told when its parts and groups do not fit the mesh."""

import numpy as np
import pytest

from fxwave.case import schema
from fxwave.elements.boundary import classify
from fxwave.elements.specimen import box_specimen, file_specimen
from fxwave.errors import InputError

from .grids import DIMENSIONS, grid
from .lab import WORLD, box, rig, tables

pytestmark = pytest.mark.two_ranks


def distributed(data):
    return file_specimen(WORLD, data if WORLD.rank == 0 else None, None)


def absorbing_facets(specimen, part):
    return WORLD.allreduce(len(classify(specimen, schema.Boundary(absorbing=part)).absorbing))


@pytest.mark.parametrize(("cells", "facets"), [([49], 1), ([49, 3], 3), ([49, 3, 2], 12)])
@pytest.mark.parametrize("part", ["x == 0.1", "x <= 0.1", "x == 0.9", "x >= 0.9"])
def test_rounding_does_not_hide_the_side_of_a_box(cells, facets, part):
    lines = [np.linspace(0.1, 0.9, count + 1) for count in cells]
    assert absorbing_facets(box_specimen(WORLD, lines), part) == facets


@pytest.mark.parametrize("cell_type", DIMENSIONS)
@pytest.mark.parametrize("order", [1, 2])
def test_a_group_and_a_formula_select_the_same_side(cell_type, order):
    specimen = distributed(grid(cell_type, 2, order=order, warp=0.03))
    facets = 2 ** (DIMENSIONS[cell_type] - 1) * (2 if cell_type == "tetrahedron" else 1)
    assert absorbing_facets(specimen, "right") == absorbing_facets(specimen, "x == 1") == facets
    assert absorbing_facets(specimen, ["right", "x == 1"]) == facets


@pytest.mark.parametrize("cell_type", DIMENSIONS)
@pytest.mark.parametrize("order", [1, 2])
def test_distorted_cells_fill_their_box(cell_type, order):
    data = grid(cell_type, 2, order=order)
    is_inner = (data.points % 1 > 0).all(axis=1)
    data.points[is_inner] += np.random.default_rng(0).uniform(-0.03, 0.03, data.points[is_inner].shape)
    assert distributed(data).measure == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"free": "rigth"}, "no boundary group 'rigth'. Its boundary groups: right"),
        ({"free": "x > 2"}, "selects no part"),
        ({"free": "right", "absorbing": "x > 0.9"}, "overlaps boundary.free"),
    ],
)
def test_a_part_that_does_not_fit_is_refused(parts, message):
    with pytest.raises(InputError, match=message):
        classify(distributed(grid("interval", 4)), schema.Boundary(**parts))


@pytest.mark.parametrize(
    ("medium", "message"),
    [
        ({"speed": {"west": 1}}, "do not cover the mesh"),
        ({"speed": {"west": 1, "north": 2}}, "no cell group 'north'"),
        ({"density": "x-0.1"}, "medium.density: must be positive"),
        ({"damping": "0.9-x"}, "medium.damping: must not be negative"),
        ({"speed": "1-2*t*x"}, "medium.speed: must be positive, but reaches .* at t = "),
    ],
)
def test_a_medium_that_does_not_fit_is_refused(medium, message):
    with pytest.raises(InputError, match=message), rig(tables(1, medium=medium), grid("interval", 4)):
        pass


def test_a_mesh_on_which_nothing_moves_is_refused():
    with pytest.raises(InputError, match="every node lies on the fixed"), rig(tables(3, mesh=box(3, 1))):
        pass
