"""A stretch and a background against the specimens that they stand for."""

from dataclasses import replace

import numpy as np
import pytest

from fxwave.calibration.deviations import Background, Deviations
from fxwave.inverse.diagnostics import dot_test
from fxwave.wave.material.medium import speed_range

from .lab import box, distance, rig, scattered, tables

UNIT_SQUARE = np.array([[0, 0], [1, 1]])
SKEWED = np.array([[1.03, 0.05], [0.05, 0.96]])
ABSORBING = {"default": "free", "absorbing": "x < 1e-9"}
POINTS = {"sources": {"radius": 0}, "sensors": {"radius": 0}}


def deviating(lab, deviations):
    return lab.experiment.of(replace(lab.experiment.inputs.deviating(deviations), unknowns={}))


def readings(case_tables, deviations=None):
    with rig(case_tables) as lab:
        experiment = deviating(lab, deviations or Deviations())
        return experiment.readings(experiment._resolution.inner, lab.data.schedule)


@pytest.mark.parametrize(
    ("dimension", "degree", "medium"),
    [
        (1, 4, {}),
        (2, 4, {"density": 2}),
        (2, 2, {}),
        (3, 4, {}),
        (2, 4, {"stiffness": [[1.2, 0.3], [0.3, 0.8]]}),
    ],
)
def test_a_stretched_box_is_a_box_of_other_sides(dimension, degree, medium):
    factors = np.array([1.05, 0.93, 1.02])[:dimension]
    shared = {"medium": medium, "boundary": ABSORBING}
    mesh = box(dimension, 2, degree=degree)
    stretched = readings(
        tables(dimension, mesh=mesh, **POINTS, **shared), Deviations(stretch=np.diag(factors))
    )
    other = tables(
        dimension,
        mesh=mesh | {"box": [[0] * dimension, (1 / factors).tolist()]},
        sources={"radius": 0, "positions": (scattered(2, dimension) / factors).tolist()},
        sensors={"radius": 0, "positions": (scattered(3, dimension, seed=1) / factors).tolist()},
        **shared,
    )
    # A point source acts on a volume that is smaller by the determinant.
    assert distance(stretched * factors.prod(), readings(other)) < 1e-6


@pytest.mark.parametrize("degree", [2, 4])
def test_a_skewed_stretch_is_a_stiffness_matrix(degree):
    shared = {"mesh": box(2, 3, degree=degree), "boundary": ABSORBING}
    stretched = readings(tables(2, **shared), Deviations(stretch=SKEWED))
    anisotropic = readings(tables(2, medium={"stiffness": (SKEWED @ SKEWED).round(12).tolist()}, **shared))
    assert distance(stretched, anisotropic) < 1e-6


def test_a_diagonal_stretch_keeps_the_pattern_and_its_value_is_no_part_of_the_form():
    with rig(tables(2, mesh=box(2, 3, degree=4), boundary=ABSORBING)) as lab:
        level = lab.experiment._resolution.inner
        diagonal, skewed = (deviating(lab, Deviations(stretch=own)) for own in (np.diag([1.1, 0.9]), SKEWED))
        discretisation = diagonal._discretisation(level)
        assert np.array_equal(discretisation.halo.indices, lab.discretisation.halo.indices)
        assert np.array_equal(discretisation.pattern.entries(), lab.discretisation.pattern.entries())
        for order, form in diagonal.equation.matrices.items():
            assert form.signature() == skewed.equation.matrices[order].signature()


@pytest.mark.parametrize("by_reciprocity", [False, True])
def test_the_derivative_by_the_speed_in_a_skewed_medium(by_reciprocity):
    unknown = {"unknown": {"speed": {"static": True}}, "truth": {"speed": "1 + 0.2*x"}}
    with rig(tables(2, mesh=box(2, 3, degree=4), boundary=ABSORBING, **unknown)) as plain:
        deviations = Deviations(stretch=SKEWED, background=Background(UNIT_SQUARE, np.full(9, 0.01)))
        experiment = plain.experiment.of(plain.experiment.inputs.deviating(deviations))
        level = experiment._resolution.inner
        with experiment.operator(
            level, plain.unknowns, plain.data, by_reciprocity=by_reciprocity
        ) as operator:
            _, derivative = operator.linearize(plain.truth)
            change = plain.random_change(1)
            image = derivative(change)
            assert dot_test(derivative, change, image) < 2e-6
            if not by_reciprocity:
                quotient = (
                    operator(plain.truth + 1e-4 * change) - operator(plain.truth - 1e-4 * change)
                ) / 2e-4
                assert distance(plain.whole_data(image), plain.whole_data(quotient)) < 1e-4


def test_a_background_is_the_speed_of_its_formula():
    amounts = np.zeros(9)
    amounts[[0, 3, 8]] = 0.05, -0.04, 0.03
    exponent = "0.05*(2*x-1) - 0.04*(2*x-1)*(2*y-1) + 0.03*(5*(2*y-1)**3 - 3*(2*y-1))/2"
    shared = {"mesh": box(2, 3, degree=4), "boundary": ABSORBING}
    smooth = readings(
        tables(2, medium={"speed": 1.1}, **shared), Deviations(background=Background(UNIT_SQUARE, amounts))
    )
    assert distance(smooth, readings(tables(2, medium={"speed": f"1.1*exp({exponent})"}, **shared))) < 1e-7
    assert [Background.count(dimension) for dimension in (1, 2, 3)] == [3, 9, 9]


@pytest.mark.parametrize("speed", [1, "1 + 0.01*(x > 0.4)"])
def test_a_background_neither_makes_nor_hides_a_jump(speed):
    with rig(tables(2, mesh=box(2, 3, degree=4), medium={"speed": speed})) as lab:
        smooth = deviating(lab, Deviations(background=Background(UNIT_SQUARE, np.full(9, 0.05))))
        assert np.array_equal(smooth.cut_cells, lab.experiment.cut_cells)


def test_a_later_drift_keeps_both_and_the_range_of_speeds_follows():
    tilt = Background(UNIT_SQUARE, 0.1 * np.eye(9)[0])
    with rig(tables(2, mesh=box(2, 3, degree=4))) as lab:
        medium = lab.experiment.inputs.medium.adjusted(
            Deviations(stretch=np.diag([1.1, 0.8]), background=tilt)
        )
        found = speed_range(medium.adjusted(Deviations(speed=2)), lab.experiment.specimen)
    assert medium == replace(medium, stretch=[[1.1, 0], [0, 0.8]])
    assert found == pytest.approx((1.6 * np.exp(-0.1), 2.2 * np.exp(0.1)))


def test_deviations_are_compared_by_value():
    def made(amount):
        return Deviations(stretch=SKEWED.copy(), background=Background(UNIT_SQUARE, np.full(9, amount)))

    assert made(0.1).has_medium_of(made(0.1))
    assert not made(0.1).has_medium_of(made(0.2))
    assert not Deviations()
    assert Deviations(stretch=SKEWED)
    assert made(0.1).is_skewed
    assert not Deviations(stretch=np.diag([1.1, 1])).is_skewed
