"""The absorbing layer, for a wavelength of 1."""

import numpy as np
import pytest

from fxwave.errors import InputError
from fxwave.inverse.diagnostics import dot_test

from .grids import grid
from .lab import box, rig, tables
from .variants import ALL_FOUR, FIBRES_2D

pytestmark = pytest.mark.two_ranks


def trace(length, angle, layer):
    """A guide whose first mode consists of two plane waves at this angle to the normal of its far end."""
    width = 0.5 / np.sin(np.radians(angle))
    case = tables(
        2,
        count=1,
        mesh={"box": [[-50, 0], [length, width]], "cells": [50 + length, 1], "degree": 7},
        time={"end": 110, "step": 0.125, "undo_dispersion": True},
        boundary={"default": "fixed", "absorbing": f"x == {length}", "layer": layer},
        sources={"positions": [[0, width / 2]], "radius": 0.2, "signal": "exp(-((t-30)/12)**2)*sin(2*pi*t)"},
        sensors={"positions": [[1, width / 2]], "time_radius": 0, "times": np.linspace(0, 110, 900).tolist()},
        truth={"potential": 0},
    )
    with rig(case) as lab:
        return lab.whole_data(lab.operator(lab.truth, rtol=1e-6))


@pytest.mark.parametrize(("angle", "without"), [(60, 1 / 3), (30, 0.072)])
def test_three_wavelengths_reflect_under_a_hundredth(angle, without, record_property):
    """The boundary alone reflects (1 − cos) / (1 + cos)."""
    endless = trace(60, angle, 0)
    alone, layered = (
        np.linalg.norm(trace(5, angle, layer) - endless) / np.linalg.norm(endless) for layer in (0, 3)
    )
    record_property("reflected", (alone, layered))
    assert layered < 0.01
    assert alone == pytest.approx(without, rel=0.1)


@pytest.mark.parametrize("medium", [{}, FIBRES_2D], ids=["isotropic", "anisotropic"])
@pytest.mark.parametrize("mesh", [{"degree": 1}, {"degree": 4}], ids=str)
def test_the_layer_passes_the_dot_test(mesh, medium):
    unknown = {name: {} for name in ("density", "damping")} if medium else ALL_FOUR["unknown"]
    truth = {name: ALL_FOUR["truth"][name] for name in unknown}
    boundary = {"default": "absorbing", "layer": 0.1}
    case = tables(2, mesh=mesh, medium=medium, boundary=boundary, unknown=unknown, truth=truth)
    with rig(case, grid("quadrilateral", 4)) as lab:
        assert any("layer" in term.symbols for term in lab.operator.weight_map.knots)
        assert dot_test(lab.operator.linearize(lab.truth)[1], lab.random_change(1), lab.data.noise(2)) < 1e-8


@pytest.mark.parametrize(
    ("boundary", "message"),
    [
        ({"layer": 0.05}, "no part of the boundary is absorbing"),
        ({"default": "absorbing", "layer": 0.45}, "lies in the layer"),
    ],
)
def test_a_layer_that_does_not_fit_is_refused(boundary, message):
    with pytest.raises(InputError, match=message), rig(tables(2, mesh=box(2, 3), boundary=boundary)):
        pass
