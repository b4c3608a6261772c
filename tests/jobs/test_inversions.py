"""Whole inversions on a line, whose data come from a sine series that shares nothing with fxwave."""

import itertools
from pathlib import Path

import launch
import numpy as np
import pytest

import fxwave
from fxwave import examples

pytestmark = pytest.mark.slow

LINE = examples.case_file("line")
COARSE = ["mesh.cells=32", "mesh.degree=2", "time.step=0.0025"]
NUMBERS = itertools.count()


def invert(*overrides, case=LINE):
    return fxwave.reconstruct(fxwave.load_case(case, overrides), f"out-{next(NUMBERS)}", report=False)


def simulated(*overrides):
    return invert("mesh.cells=32", "time.step=0.02", *overrides, case=examples.case_file("paper-hat-1d-grid"))


def distance(a, b):
    return np.linalg.norm(a.potential - b.potential) / np.linalg.norm(a.potential)


def test_the_papers_method_on_foreign_data():
    summary = invert("mesh.cells=128", "time.step=0.005", "inversion.preset=paper").summary
    assert (summary["converged"], summary["stop_reason"], summary["inverse_crime"]) == (
        True,
        "discrepancy",
        False,
    )
    assert summary["error_l2"] < 0.27


def test_the_default_method_chooses_a_resolution_that_beats_the_noise():
    result = invert()
    summary, coverage = result.summary, result.coverage
    assert summary["converged"]
    assert summary["error_l2"] < 0.22
    assert summary["model_error"] < 0.005
    assert any("chose the resolution" in note for note in summary["notes"])
    assert coverage.max() == 1
    assert coverage[0, result.points[:, 0] < 0.05].max() < 0.05, "no wave has come here yet"
    assert coverage[-1].max() < 0.2, "no reading is taken this late"


@pytest.mark.parametrize("noise", ["", 0.007])
def test_the_stop_does_not_need_the_right_noise(noise):
    summary = invert(*COARSE, f"data.noise={noise}", "inversion.rounds=2").summary
    assert (summary["converged"], summary["stop_reason"]) == (True, "held_out")
    assert summary["error_l2"] < 0.22


def test_the_truth_changes_no_result():
    results = [
        invert(*COARSE, "inversion.max_outer=2", truth) for truth in ("truth=", "truth.potential=-5*x")
    ]
    assert np.array_equal(*(result.potential for result in results))


@pytest.mark.parametrize("preset", ["paper", "auto"])
@pytest.mark.parametrize(
    ("overrides", "advice"),
    [
        (["mesh.cells=16", "time.step=0.002"], "raise mesh.cells"),
        (["mesh.cells=256", "time.step=0.02"], "shorten time.step"),
    ],
)
def test_a_coarse_model_is_named_and_not_fitted(preset, overrides, advice):
    summary = invert(f"inversion.preset={preset}", *overrides).summary
    assert (summary["converged"], summary["stop_reason"]) == (False, "model_error")
    assert advice in summary["warnings"][0]
    # The run stops at twice the model error. Fitting on turns that error into a potential, unnoticed.
    assert (
        summary["target"] == pytest.approx(2 * summary["model_error"], rel=0.05) and summary["target"] > 0.1
    )
    fitted = invert(
        f"inversion.preset={preset}",
        *overrides,
        "inversion.check_model=false",
        "inversion.max_outer=4",
        "inversion.rounds=1",
        "calibration.verdict=false",
    )
    assert fitted.summary["error_l2"] > max(1.05, 1.2 * summary["error_l2"])


def test_the_model_error_is_close_to_the_true_one():
    """The sine series lies 2.3 % from this model at the true potential."""
    summary = invert("mesh.cells=64", "time.step=0.01", "inversion.preset=paper").summary
    assert summary["model_error"] == pytest.approx(0.023, rel=0.3)


@pytest.mark.parametrize("preset", ["paper", "auto"])
def test_data_that_no_potential_explains_are_not_trusted(preset):
    summary = invert(
        *COARSE, f"inversion.preset={preset}", "inversion.upper=1", "inversion.lower=0", "inversion.rounds=1"
    ).summary
    assert not summary["converged"]
    assert summary["stop_reason"] in ("stalled", "diverged")


def test_an_inverse_crime_is_labelled_and_a_finer_simulation_is_none():
    assert simulated().summary["inverse_crime"]
    finer = simulated(
        "mesh.cells=64", "time.step=0.005", "truth.refine=1", "truth.degree=2", "truth.step=0.002"
    ).summary
    assert not finer["inverse_crime"]
    assert 0 < finer["model_error"] < 0.1


def test_simulated_data_are_recognised_in_their_file():
    case = fxwave.load_case(examples.case_file("paper-hat-1d-grid"), ["mesh.cells=32", "time.step=0.02"])
    from_file = simulated(f"data.file={fxwave.simulate(case, 'simulation').absolute()}")
    assert from_file.summary["inverse_crime"]
    assert distance(from_file, simulated()) < 1e-9


def test_a_baseline_removes_most_of_the_model_error():
    weak = ["truth.potential=2*bump(4*abs(x-0.5))", "data.noise=0.002"]
    fine = [*weak, "mesh.degree=3", "time.step=0.0005"]
    line = examples.case_file("paper-hat-1d-grid")
    data = fxwave.simulate(fxwave.load_case(line, fine), "data").absolute()
    baseline = fxwave.simulate(
        fxwave.load_case(line, [*fine, "truth.potential=0", "data.noise="]), "zero"
    ).absolute()
    without, corrected = (
        invert(*weak, f"data.file={data}", *more, case=line).summary
        for more in ([], [f"data.baseline={baseline}"])
    )
    assert (without["converged"], corrected["converged"]) == (False, True)
    assert corrected["model_error"] < without["model_error"] / 5
    assert corrected["error_l2"] < 0.5


def test_bounds_hold_and_no_sign_is_assumed_without_them():
    signed = ["inversion.preset=auto", "inversion.rounds=1", "truth.potential=8*sin(2*pi*x)"]
    free, bounded = simulated(*signed), simulated(*signed, "inversion.lower=-5", "inversion.upper=6")
    assert free.summary["error_l2"] < 0.3
    assert (bounded.potential.min(), bounded.potential.max()) == (-5, 6)
    assert "bounds" in bounded.summary["warnings"][0]


def test_a_background_is_the_first_guess():
    result = simulated("truth.potential=30 + t*x", "inversion.background=30 + t*x")
    assert result.summary["outer_iterations"] == 0
    assert result.summary["error_l2"] < 1e-12


def test_priors_help_where_their_assumptions_hold():
    def error(truth, *keys):
        common = ["inversion.preset=auto", "sensors.times=", "inversion.edges=none", "inversion.exponent=2"]
        return simulated(*common, f"truth.potential={truth}", *keys).summary["error_l2"]

    block, spot = "8*(abs(x-0.45)<0.2)", "15*bump(12*abs(x-0.6))"
    assert error(block, "inversion.edges=total-variation", "inversion.rounds=3") < 0.9 * error(block)
    assert error(spot, "inversion.exponent=1", "inversion.rounds=3") < 0.9 * error(spot)


@pytest.mark.parametrize(
    ("keys", "least", "most"),
    [
        (["inversion.inner=landweber"], 1.01, 1.3),
        (["inversion.tolerance=constant"], 0.7, 0.99),
        (["inversion.beta=0"], 1.1, 1.5),
        (["inversion.alpha=0", "inversion.beta=0"], 1.8, 2.6),
    ],
)
def test_variants_of_the_papers_method_converge_and_its_smoothing_in_time_pays(keys, least, most):
    """The bounds are on the error, in units of that of the paper's method."""
    paper, variant = simulated("data.noise=0.03").summary, simulated("data.noise=0.03", *keys).summary
    assert variant["converged"] and variant["residual"] <= 0.06 and paper["error_l2"] < 0.36
    assert least < variant["error_l2"] / paper["error_l2"] < most


def test_a_tight_memory_budget_changes_no_result(capsys):
    sizes = ["mesh.cells=2000", "time.step=0.002", "inversion.intervals=20", "inversion.max_outer=1"]
    case = examples.case_file("paper-hat-1d-grid")
    options = [word for override in sizes for word in ("--set", override)]
    tight = "parallel.memory=200 MiB"
    assert "waves are stored" in launch.fxwave("check", case, *options).stdout
    assert "waves are recomputed" in launch.fxwave("check", case, *options, "--set", tight).stdout
    assert np.array_equal(invert(*sizes, case=case).potential, invert(*sizes, tight, case=case).potential)
    with pytest.raises(fxwave.InputError, match="memory allows"):
        invert(*sizes, "parallel.memory=100 MiB", case=case)


def test_one_two_and_three_ranks_agree_under_the_default_method():
    keys = [
        "mesh.cells=24",
        "time.step=0.04",
        "sensors.times=",
        "inversion.preset=auto",
        "inversion.rounds=2",
        "inversion.lower=0",
    ]
    options = [word for override in keys for word in ("--set", override)]
    for ranks in (1, 2, 3):
        done = launch.fxwave(
            "reconstruct",
            examples.case_file("paper-hat-1d-grid"),
            "-o",
            ranks,
            "--no-report",
            *options,
            ranks=ranks,
        )
        assert done.returncode == 0, done.stderr
    assert max(distance(fxwave.Result("1"), fxwave.Result(other)) for other in "23") < 1e-5


@pytest.mark.parametrize("preset", ["paper", "auto"])
def test_the_plate_in_metres_and_seconds_gives_the_same_potential(preset):
    metre, second = 0.3, 0.3 / 5000
    plate = examples.case_file("plate")
    for name, columns, factor in [
        ("sources", [1, 2], metre),
        ("sensors", [1, 2], metre),
        ("data", [1], second),
        ("baseline", [1], second),
    ]:
        header, *rows = (line.split(",") for line in (plate.parent / f"{name}.csv").read_text().split())
        for row, column in itertools.product(rows, columns):
            row[column] = repr(float(row[column]) * factor)
        Path(f"{name}.csv").write_text("\n".join(map(",".join, [header, *rows])))
    method = [
        f"inversion.preset={preset}",
        "inversion.max_inner=3",
        "inversion.max_outer=3",
        "inversion.check_model=false",
        *["mesh.cells=32", "time.step=0.01"] * (preset == "paper"),
    ]
    restated = [
        *(f"{table}.positions={table}.csv" for table in ("sources", "sensors")),
        *("data.file=data.csv", "data.baseline=baseline.csv", "truth=", "medium.speed=5000"),
        *(f"mesh.box=[[0, 0], [{metre}, {metre}]]", f"time.end={2 * second}"),
        *[f"time.step={0.01 * second}"] * (preset == "paper"),
        *(f"sources.radius={0.1 * metre}", f"sources.signal=sin(8*pi*t/{second})/{second}**2"),
        *(f"sensors.radius={0.05 * metre}", f"sensors.time_radius={0.02 * second}"),
    ]
    plain, physical = invert(*method, case=plate).potential, invert(*method, *restated, case=plate).potential
    assert np.abs(physical * second**2 - plain).max() < 1e-6 * np.abs(plain).max()


def test_a_growing_defect_is_found_in_the_plate_with_a_hole():
    cheaper = ["inversion.rounds=1", "sources.signal.frequency=20e3", "truth.step=1e-7"]
    result = invert(*cheaper, case=examples.case_file("plate-with-hole"))
    assert result.summary["converged"]
    assert not result.summary["inverse_crime"]
    early, late = (result.evaluate(t, [[0.22, 0.09]])[0] for t in (50e-6, 150e-6))
    assert 0 < 2 * early < late == pytest.approx(3e9, rel=0.35)
    strongest = result.points[result.potential[3 * len(result.times) // 4].argmax()]
    assert strongest == pytest.approx([0.22, 0.09], abs=0.015)
