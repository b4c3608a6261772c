"""Each stopping rule by itself, and the policy that combines them."""

import math
from dataclasses import replace

import pytest

import fxwave.runtime.stack  # noqa: F401
from fxwave.inverse.misfit import ResidualNorms
from fxwave.inverse.policy import RoundChoice, plain_rules
from fxwave.inverse.stopping import (
    Discrepancy,
    Diverged,
    Enough,
    MaxSteps,
    Never,
    NoGain,
    OutOfReach,
    Reason,
    Reduced,
    Round,
    Settled,
    Step,
    When,
    has_landed,
)


def record(*residuals, held_out=False, **last):
    """Steps with these residuals. The keywords go to the last one."""
    steps = [Step(ResidualNorms(size, size, size if held_out else None, size)) for size in residuals]
    return [*steps[:-1], replace(steps[-1], **last)]


def finished(*scores, reason=Reason.HELD_OUT):
    """Rounds that went from a residual of 1 to these."""
    runs = [record(1, score, held_out=True) for score in scores]
    return [Round(steps, reason, steps[-1].residual) for steps in runs]


def test_the_discrepancy_principle_looks_at_the_whole_or_the_held_out_residual():
    steps = [Step(ResidualNorms(whole=0.1, fitted=0.09, held_out=0.2, score=0.2))]
    assert Discrepancy(0.1)(steps) == Reason.DISCREPANCY
    assert Discrepancy(0.095)(steps) is None
    assert Discrepancy(0.15, on_held_out=True)(steps) is None
    assert Discrepancy(0.2, on_held_out=True)(steps) == Reason.DISCREPANCY


def test_the_inner_tolerance_is_relative_to_the_first_residual():
    assert Reduced(0.5)(record(4, 3, 2.1)) is None
    assert Reduced(0.5)(record(4, 3, 1.9))


@pytest.mark.parametrize(
    ("last", "reason"), [(0.5, None), (0.7, Reason.DIVERGED), (math.inf, Reason.DIVERGED)]
)
def test_a_run_diverges_at_three_times_its_least_residual(last, reason):
    assert Diverged()(record(1, 0.2, last)) == reason


def test_progress_counts_from_the_last_step_that_fitted_a_window():
    steps = [*record(0.2), *record(0.7, is_focused=True), *record(0.6)]
    assert (Diverged() | NoGain(1))(steps) is None


def test_no_gain_needs_its_steps_and_its_share():
    assert NoGain(2, 0.1)(record(1, 1)) is None
    assert NoGain(2, 0.1)(record(1, 0.5, 0.6, 0.44)) is None
    assert NoGain(2, 0.1)(record(1, 0.5, 0.6, 0.46)) == Reason.STALLED
    assert NoGain(2, 0.1)(record(1, 0.5, 0.6, 0.46, held_out=True)) == Reason.HELD_OUT


@pytest.mark.parametrize(
    ("residual", "last", "goes_on"),
    [
        (0.8, {"inner": 5, "tolerance": 0.5}, False),
        (0.4, {"inner": 5, "tolerance": 0.5}, True),
        (0.8, {"inner": 30, "tolerance": 0.5}, True),
        (0.99, {"inner": 30, "tolerance": 0.5}, False),
        (0.8, {"inner": 5, "tolerance": 0.5, "shortfall": 0.1}, True),
    ],
    ids=["ran dry", "met its tolerance", "met its cap", "met its cap for nothing", "cut by a bound"],
)
def test_a_run_has_settled_when_its_inner_iteration_ran_dry(residual, last, goes_on):
    rule = Settled(inner_gain=0.005, outer_gain=0.03, max_inner=30)
    assert rule(record(1, held_out=True)) is None
    assert (rule(record(1, residual, held_out=True, **last)) is None) == goes_on


def test_a_leap_settles_a_round_only_if_it_kept_its_promise():
    rule = Settled(inner_gain=0.005, outer_gain=0.03, max_inner=30)
    landed = record(1, 0.1, held_out=True, inner=60, shortfall=0.001)
    short = record(1, 0.1, held_out=True, inner=60, shortfall=0.2)
    assert rule(landed) == Reason.HELD_OUT and has_landed(landed, 0.005)
    assert rule(short) is None and not has_landed(short, 0.005)
    assert not has_landed(record(1, 0.1, tolerance=0.5), 0.005)


@pytest.mark.parametrize(
    ("pace", "horizon", "reason"),
    [(0.99, 100, Reason.STALLED), (0.9, 100, None), (0.9, 20, Reason.STALLED)],
)
def test_a_level_is_out_of_reach_at_too_slow_a_pace(pace, horizon, reason):
    residuals = [0.5 * pace**step for step in range(3)]
    rule = OutOfReach(0.02, steps=2, horizon=horizon)
    assert rule(record(*residuals[:2])) is None
    assert rule(record(*residuals)) == reason


def test_enough_counts_steps_and_inner_iterations():
    assert Enough()(record(1)) is None
    assert Enough()(record(1, 0.5)) == Reason.HELD_OUT
    assert Enough(inner=25)(record(1, 0.5, inner=24)) is None
    assert Enough(inner=25)(record(1, 0.5, inner=25)) == Reason.HELD_OUT


def test_the_first_guess_is_no_step():
    assert MaxSteps(2)(record(1, 0.5)) is None
    assert MaxSteps(2)(record(1, 0.5, 0.2)) == Reason.MAX_OUTER


def test_the_first_rule_that_applies_gives_the_reason():
    assert (Discrepancy(0.5) | MaxSteps(1))(record(1, 0.5)) == Reason.DISCREPANCY
    assert (MaxSteps(1) | Discrepancy(0.5))(record(1, 0.5)) == Reason.MAX_OUTER
    assert (Never() | MaxSteps(2))(record(1, 0.5)) is None


def test_a_condition_chooses_between_rules():
    rule = When(lambda steps: steps[-1].residual.score < 0.3, MaxSteps(1), Never())
    assert rule(record(1, 0.5)) is None
    assert rule(record(1, 0.2)) == Reason.MAX_OUTER


def test_plain_rules_are_more_patient_without_held_out_readings():
    without, holding = (
        plain_rules(max_outer=10, max_inner=1, has_holdout=has).outer for has in (False, True)
    )
    assert without(record(1, *[0.5] * 5)) is None
    assert without(record(1, *[0.5] * 6)) == Reason.STALLED
    assert holding(record(1, 0.5, 0.51, held_out=True)) is None
    assert holding(record(1, 0.5, 0.51, 0.5, held_out=True)) == Reason.HELD_OUT


def test_rounds_go_on_while_they_gain_and_the_first_stands_unless_clearly_beaten():
    choice = RoundChoice(most=4, to_go_on=1.02, to_replace_first=1.02, to_replace_later=1.003)
    assert choice.wants_another(finished(0.1))
    assert choice.wants_another(finished(0.1, 0.09))
    assert not choice.wants_another(finished(0.1, 0.099))
    assert not choice.wants_another(finished(0.1, 0.09, 0.08, 0.07))
    assert not choice.wants_another(finished(0.1, reason=Reason.MAX_OUTER))
    assert not choice.prefers_latest(finished(0.1, 0.099), chosen=0)
    assert choice.prefers_latest(finished(0.2, 0.1, 0.099), chosen=1)
