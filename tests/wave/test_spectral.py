"""Spectral elements and long steps, against closed forms. variants.py holds them against FFCx's assembly."""

import numpy as np
import pytest
from fxwave.forms.linearised import MASS, STIFFNESS
from petsc4py import PETSc

from fxwave.inverse.diagnostics import dot_test, taylor_test

from .lab import SELF, WORLD, assert_same, box, distance, order, outputs, rig, tables
from .variants import ALL_FOUR

pytestmark = pytest.mark.two_ranks


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_on_a_box_the_mass_is_diagonal_and_a_row_of_the_stiffness_a_cross(dimension):
    with rig(
        tables(dimension, mesh=box(dimension, 2, degree=4), boundary={"default": "free"}), comm=SELF
    ) as lab:
        mass, stiffness = (lab.matrix(lab.discretisation.matrices[kind]) for kind in (MASS, STIFFNESS))
        rows, columns = stiffness.nonzero()
        assert (np.abs(lab.nodes()[rows] - lab.nodes()[columns]) > 1e-9).sum(axis=1).max() == 1
        assert mass.count_nonzero() == 9**dimension and mass.diagonal().sum() == pytest.approx(1)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_frequency_of_a_mode_converges_exponentially_in_the_degree(dimension):
    def error(degree):
        with rig(tables(dimension, mesh=box(dimension, 2, degree=degree, elements="spectral"))) as lab:
            u = np.sin(3 * np.pi * lab.nodes()).prod(axis=1)
            mass, stiffness = (
                WORLD.allreduce(u @ lab.matrix(lab.discretisation.matrices[kind]) @ u)
                for kind in (MASS, STIFFNESS)
            )
        return abs(stiffness / mass / (dimension * 9 * np.pi**2) - 1)

    errors = [error(degree) for degree in (4, 6, 8)]
    assert errors[2] < 1e-5 and errors[2] / errors[1] < errors[1] / errors[0] < 0.1


def line(step, *, undo, **changes):
    """A burst of five periods, heard over thirty after its echoes from a free and an absorbing end."""
    return tables(
        1,
        count=1,
        mesh={"box": [[0], [12]], "cells": 16, "degree": 8},
        time={"end": 30, "step": step, "undo_dispersion": undo},
        boundary={"default": "absorbing", "free": "x == 12"},
        sources={"positions": [[3]], "radius": 0, "signal": {"type": "burst", "frequency": 1}},
        sensors={
            "positions": [[6]],
            "radius": 0,
            "time_radius": 0,
            "times": np.linspace(0, 30, 437).tolist(),
        },
        **{"truth": {"potential": 0}} | changes,
    )


def readings(case):
    with rig(case) as lab:
        return lab.whole_data(lab.operator(lab.truth))


def test_ten_steps_a_period_give_dalemberts_solution(record_property):
    def half_integral(t):
        """Of the burst, sin²(π t / 5) sin(2 π t)."""
        t = np.clip(t, 0, 5)
        return sum(
            a * (1 - np.cos(2 * np.pi * f * t)) / (4 * np.pi * f)
            for a, f in ((0.5, 1), (-0.25, 0.8), (-0.25, 1.2))
        )

    t = np.linspace(0, 30, 437)
    exact = half_integral(t - 3) + half_integral(t - 15)
    undone, plain = (distance(readings(line(0.1, undo=undo)), exact) for undo in (True, False))
    record_property("errors", (undone, plain))
    assert undone < 2e-3 and plain > 1


def test_long_steps_are_of_second_order_for_coefficients_that_change():
    changes = {"unknown": {"speed": {}}, "truth": {"speed": "1 + 0.03*sin(t/5)*bump(abs(x-8)/3)"}}
    exact = readings(line(0.0125, undo=True, **changes))
    errors = [distance(readings(line(step, undo=True, **changes)), exact) for step in (0.1, 0.05)]
    assert order(errors) == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_exact_derivatives_with_long_steps_on_a_finer_mesh_of_the_unknowns(dimension, record_property):
    case = tables(
        dimension,
        mesh=box(dimension, 2, degree=4),
        time={"step": 0.05, "undo_dispersion": True},
        boundary={"default": "absorbing", "fixed": "x == 0"},
        inversion={"subdivisions": 3},
        **ALL_FOUR | {"unknown": ALL_FOUR["unknown"] | {"damping": {"static": True}}},
    )
    case["truth"]["damping"] = "x"
    with rig(case, intervals=4) as lab:
        h = 0.02 * lab.random_change(1)
        gap = dot_test(lab.operator.linearize(lab.truth)[1], h, lab.data.noise(2))
        assert taylor_test(lab.operator, lab.truth, h, PETSc.Vec.norm, (1, 0.5))[0] == pytest.approx(
            2, abs=0.05
        )
    record_property("gap", gap)
    assert gap < 1e-8
    if WORLD.size > 1:
        assert_same(outputs(case), outputs(case, comm=SELF))


def test_a_rough_unknown_keeps_its_integral():
    mesh, rough = box(2, 2, degree=6), {"potential": "1 + cos(40*x)*cos(33*y)"}
    with rig(
        tables(2, mesh=mesh, boundary={"default": "free"}, truth=rough, inversion={"subdivisions": 5})
    ) as lab:
        diagonal = lab.stepper.differences(
            {STIFFNESS: ((0, 1),)}, lab.operator.weight_map(lab.truth).changes
        )[0]
        exact = lab.unknowns.vertices.apply_mass(lab.unknowns.read(lab.truth)[:1].T).sum()
        assert WORLD.allreduce(diagonal.sum()) == pytest.approx(WORLD.allreduce(exact), rel=1e-12)
