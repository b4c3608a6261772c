"""Whole runs on specimens that stand still: the choice of the derivative, error bars, giving up, and the forecast."""

import re
from pathlib import Path

import launch
import numpy as np
import pytest
import tiny
from rehearsal import SPOT, case_for, invert, simulate

import fxwave
from fxwave import examples
from fxwave.jobs.check import check
from fxwave.jobs.monitor import Monitor
from fxwave.wave.inputs import read_inputs

from mpi4py import MPI  # isort: skip  (fxwave starts it)

LINE = [
    *("data.file=", "truth.potential=15*bump(4*abs(x - 0.55))", "unknown.potential.static=true"),
    *("mesh.cells=12", "mesh.degree=4", "time.step=0.02", "time.undo_dispersion=true"),
]
STATIC_SPEED = {"speed": {"static": True}}


def line(*overrides):
    return fxwave.load_case(examples.case_file("line"), [*LINE, *overrides])


def run(case, output="out", **options):
    return fxwave.reconstruct(case, output, **{"report": False, "overwrite": True} | options)


def checked(case, derivatives=False):
    class Listener(Monitor):
        def say(self, sentence):
            lines.append(sentence)

    lines = []
    warnings = check(read_inputs(case, MPI.COMM_WORLD), Listener(), derivatives=derivatives)
    return "\n".join(lines), warnings


@pytest.mark.parametrize(
    ("overrides", "is_reciprocal"),
    [
        ([], True),
        (["inversion.preset=paper"], False),
        (["unknown.potential.static=false"], False),
        (["medium.speed=1 + 0.01*t"], False),
        (["initial.displacement=1e-4*sin(pi*x)", "time.undo_dispersion=false"], False),
        ([f"sensors.positions={np.linspace(0.1, 0.9, 300)[:, None].tolist()}"], False),
    ],
    ids=["static", "paper", "changing unknown", "changing medium", "initial values", "sensors galore"],
)
def test_reciprocity_is_chosen_where_it_holds_and_pays(overrides, is_reciprocal):
    assert ("by reciprocity" in checked(line(*overrides))[0]) == is_reciprocal


def test_a_static_run_takes_two_sweeps_an_outer_step_and_none_for_the_first_guess_of_later_rounds():
    summary = run(line()).summary
    assert summary["converged"] and summary["rounds"] > 1 and summary["inner_iterations"] > 25
    assert summary["sweeps"] <= 2 * summary["outer_iterations"] + 1 + summary["rounds"]


def test_a_run_that_is_stopped_after_any_step_resumes_to_the_same_result():
    class Stopped(Exception):
        pass

    def stop(progress):
        raise Stopped

    whole, resumed = run(line(), "whole"), None
    for _ in range(40):
        try:
            resumed = run(line(), "resumed", overwrite=False, resume=True, callback=stop)
            break
        except Stopped:
            continue
    np.testing.assert_allclose(resumed.potential, whole.potential, atol=1e-6 * whole.potential.max())


def test_the_derivative_of_surveys_by_reciprocity_is_that_by_sweeps():
    listed = simulate({}, {"speed": f"1 - 0.01*t*{SPOT}", "surveys": [1, 2, 3], "shots": 2})
    said, warnings = checked(
        case_for(listed, unknown={"speed": {}, "damping": {"static": True}}), derivatives=True
    )
    found = np.array(
        re.findall(r"Reciprocity of the \w+: ([\d.]+) % from the sweeps, (\S+) from", said), float
    )
    assert not warnings and found.shape == (2, 2)
    assert (found < (2, 2e-6)).all()


def test_the_default_error_bar_is_the_spread_of_seeded_runs():
    spread = np.std(
        [run(line(f"data.seed={seed}", "inversion.error_bars=0")).potential for seed in range(10)], 0, ddof=1
    )
    assert fxwave.Result("out").error_bar is None
    result = run(line("data.seed=10"), report=True)
    in_flaw = np.abs(result.points[:, 0] - 0.55) < 0.25
    assert 0.5 < np.sqrt(np.mean(result.error_bar[0, in_flaw] ** 2) / np.mean(spread[0, in_flaw] ** 2)) < 1.5
    [region] = result.summary["strongest"]
    assert 0 < region["error_bar"] < 0.1 * region["depth"]
    page = Path("out/report.html").read_text()
    assert "The error bar of the potential" in page and f"± {region['error_bar']:.2g} higher" in page


def test_the_forecast_counts_the_draws_of_error_bars():
    def sweeps(draws):
        case = fxwave.load_case(tiny.write_case(), [f"inversion.error_bars={draws}"])
        return int(re.findall(r"roughly ([\d,]+)", checked(case)[0])[0].replace(",", ""))

    assert 500 < sweeps(1000) / sweeps(0) < 1001


def test_a_run_that_cannot_explain_its_data_gives_up_after_one_round_and_says_so():
    """The case states a free boundary where the specimen is clamped."""
    data = simulate({}, {"speed": f"1 - 0.05*{SPOT}"}, boundary={"default": "fixed"})
    summary = invert(
        data, baseline=False, unknown={"damping": {"static": True}}, inversion={"rounds": 4}
    ).summary
    assert (summary["rounds"], summary["stop_reason"]) == (1, "stalled")
    assert any("gave up" in warning for warning in summary["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize("groups", [1, 2])
def test_two_ranks_agree_with_one(groups):
    alone = run(line(), "one")
    settings = tiny.settings(*LINE, f"parallel.source_groups={groups}")
    done = launch.fxwave(
        "reconstruct", examples.case_file("line"), "-o", "out", "--no-report", *settings, ranks=2
    )
    assert done.returncode == 0, done.stderr
    assert tiny.difference("out", "one") < 1e-3
    np.testing.assert_allclose(
        fxwave.Result("out").error_bar, alone.error_bar, atol=0.02 * alone.error_bar.max()
    )


@pytest.mark.slow
def test_a_solid_whose_fields_exceed_the_memory_is_inverted_by_sweeps_to_the_same_error(record_property):
    corners = [[x, y, z] for x in (0.12, 0.88) for y in (0.14, 0.86) for z in (0.1, 0.9)]
    faces = np.random.default_rng(0).uniform(0.1, 0.9, (24, 3))
    faces[np.arange(24), np.arange(24) % 3] = np.tile([0.1, 0.9], 12)
    tables = {
        "mesh": {"box": [[0, 0, 0], [1, 1, 1]], "cells": 4, "degree": 5},
        "time": {"end": 2.0, "step": 0.04, "undo_dispersion": True},
        "boundary": {"default": "free"},
        "sources": {
            "positions": corners[::2],
            "radius": 0.1,
            "signal": {"type": "burst", "frequency": 2, "cycles": 2},
        },
        "sensors": {"positions": faces.tolist(), "radius": 0.08},
        "data": {"noise": 0.01},
        "unknown": STATIC_SPEED,
        "truth": {"speed": "1 - 0.08*bump(hypot(x - 0.5, y - 0.45, z - 0.55) / 0.3)"},
        "inversion": {"error_bars": 0},
    }
    roomy = fxwave.build_case(tables)
    [needed] = re.findall(r"Peak memory: about (\d+) MiB.*by reciprocity", checked(roomy)[0])
    tight = fxwave.build_case(tables | {"parallel": {"memory": f"{int(needed) - 5} MiB"}})
    by_reciprocity, by_sweeps = (run(case).summary for case in (roomy, tight))
    record_property("errors", f"{by_reciprocity['error_l2']:.4f} {by_sweeps['error_l2']:.4f}")
    assert by_sweeps["sweeps"] > 2 * by_sweeps["inner_iterations"] > 3 * by_reciprocity["sweeps"]
    # Only where products take no sweep do all folds check the stop, so the two maps are not the same.
    assert by_sweeps["error_l2"] == pytest.approx(by_reciprocity["error_l2"], abs=0.04)
    assert by_sweeps["error_l2"] < 0.22
