"""Jumps of the medium: found, followed by the mesh, and kept sharp by the unknowns."""

import numpy as np
import pytest

from fxwave.case.load import build_case
from fxwave.wave.material.jumps import grid_lines, planes_of_jumps
from fxwave.wave.material.medium import KnownMedium

from .lab import WORLD, box, distance, outputs, rig, tables

pytestmark = pytest.mark.two_ranks


@pytest.mark.parametrize(
    ("speed", "planes"),
    [
        ("where(0.2 < x <= 0.7, 1.01, 1)", [[0.2, 0.7]]),
        ("1 + t * (x > 1/3)", [[1 / 3]]),
        ("where(abs(x - 0.5) < 0.001, 2, 1)", [[0.499, 0.501]]),
        ("2 + sin(50*x) + tanh(300*(x - 0.4))/2", [[]]),
        ("1 + (x > t)", [[]]),
        ("1 + (x > 0.3) * (y < 0.45) + x", [[0.3], [0.45]]),
        ("1 + (hypot(x - 0.5, y - 0.5) < 0.3)", [[], []]),
        ("1 + (z > 0.123)", [[], [], [0.123]]),
    ],
)
def test_only_jumps_that_stand_across_an_axis_are_planes(speed, planes):
    case = build_case(tables(len(planes), mesh=box(len(planes), 4), medium={"speed": speed}))
    for found, expected in zip(
        planes_of_jumps(KnownMedium.of(case), np.array(case.mesh.box)), planes, strict=True
    ):
        assert found == pytest.approx(expected, abs=1e-14)


def test_grid_lines_include_the_planes_and_are_as_even_as_those_allow():
    ends = np.array([0, 1.0])
    assert grid_lines(ends, 5, []) == pytest.approx(np.linspace(0, 1, 6))
    assert grid_lines(ends, 6, [0.01, 0.4]) == pytest.approx([0, 0.01, 0.205, 0.4, 0.6, 0.8, 1])
    assert grid_lines(ends, 6, [0.01, 0.4], halvings=1)[::2] == pytest.approx(
        grid_lines(ends, 6, [0.01, 0.4])
    )


@pytest.mark.parametrize(
    ("speed", "count"), [("1+(x>0.5)", 0), ("2+sin(9*x)", 0), ("1+(x>0.51)/50", 1), ("1+(x>t)", 8)]
)
def test_the_cells_that_a_jump_cuts(speed, count):
    with rig(tables(1, mesh=box(1, 8), medium={"speed": speed})) as lab:
        cells = lab.experiment.cut_cells
    assert (0 if cells is None else WORLD.allreduce(len(cells))) == count


@pytest.mark.parametrize("dimension", [1, 2])
def test_an_unknown_keeps_a_jump_of_the_medium_sharp(dimension):
    """The vertices on the jump hold the lesser side."""

    def readings(medium, **changes):
        return outputs(tables(dimension, mesh=box(dimension, 4), medium=medium, **changes))[0]

    layers = "where(x <= 0.5, 1, 3)"
    scaled = readings(
        {"density": layers}, unknown={"density": {"static": True}}, truth={"density": f"1.5*{layers}"}
    )
    assert distance(scaled, readings({"density": f"1.5*{layers}"}, truth={"potential": 0})) < 1e-8
