"""Repeated surveys: their list, their operator, and runs that go on as surveys arrive."""

import json
import shutil
from pathlib import Path

import launch
import numpy as np
import pytest
import tiny
from rehearsal import LABORATORY, case_for, invert, simulate

import fxwave

DAYS = [0.5, 1, 2, 3, 6, 7]
SPEED = {"unknown": {"speed": {}}}
GROWING = {"speed": "1 - 0.01*max(t - 1.5, 0)*bump(hypot(x - 0.6, y - 0.45) / 0.2)"}
DRIFTING = {
    "scale": 3.0,
    "gains": 0.1,
    "speed": 1.01,
    "speed_drift": 0.004,
    "gain_drift": 0.02,
    "offsets": 0.03,
}


def line(*overrides):
    """Seven surveys of the tiny line, by one source each, which is more than keep their waves."""
    truth = ["truth.potential=t*bump(4*abs(x-0.5))", "truth.surveys=[0, 1, 2, 4, 5, 6, 9]", "truth.shots=1"]
    if not Path("lab").exists():
        fxwave.simulate(fxwave.load_case(tiny.write_case(), truth), "lab")
    return ["data.surveys=lab/surveys.csv", truth[0], *overrides]


def line_case(*overrides):
    settings = line(*overrides)
    return fxwave.load_case("case.toml", settings)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_the_derivative_of_all_surveys_passes_its_dot_and_taylor_tests(ranks):
    unknowns = ["unknown.potential.static=false", "unknown.speed.static=false", "unknown.density.static=true"]
    done = launch.fxwave("check", "case.toml", "--derivatives", *tiny.settings(*line(*unknowns)), ranks=ranks)
    assert "failed" not in done.stderr and done.stdout.count("Taylor test of") == 3, done.stderr
    assert all(float(part.split()[0]) < 1e-7 for part in done.stdout.split("relative gap ")[1:])


def test_each_survey_is_a_static_experiment_of_its_own_sources():
    with fxwave.forward_operator(line_case()) as operator:
        coefficients = operator.potential("t*bump(4*abs(x-0.5))")
        predicted, times = operator(coefficients).array_r.reshape(7, -1), operator.times
    assert times.tolist() == [0, 1, 2, 4, 5, 6, 9]
    with fxwave.forward_operator(fxwave.load_case("case.toml", ["data.file=lab/survey-4.csv"])) as operator:
        alone = operator(operator.potential("4*bump(4*abs(x-0.5))")).array_r.copy()
    np.testing.assert_allclose(predicted[3], alone, atol=1e-8 * np.abs(alone).max())


@pytest.mark.slow
@pytest.mark.parametrize("groups", [1, 2])
def test_two_ranks_agree_with_one_however_they_share_the_surveys(groups):
    settings = line("inversion.max_outer=3", "inversion.tau=1")
    fxwave.reconstruct(fxwave.load_case("case.toml", settings), "one", report=False)
    done = launch.fxwave(
        *tiny.RECONSTRUCT, *tiny.settings(*settings, f"parallel.source_groups={groups}"), ranks=2
    )
    assert done.returncode in (0, 3), done.stderr
    assert tiny.difference("out", "one") < 1e-6


def in_unit(path, unit, factor, noise=0.0):
    """With a row of units, and with samples before the trigger."""
    header, rows = path.read_text().splitlines()[0], np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)
    early = np.column_stack(
        [np.full(80, rows[0, 0]), np.linspace(-1, -0.1, 80), np.random.default_rng(0).normal(size=(80, 4))]
    )
    early[:, 2:] *= noise * rows[:, 2:].std()
    rows = np.vstack([early, rows]) * [1, 1, *[factor] * 4]
    np.savetxt(
        path,
        rows,
        fmt=["%d", *["%.9g"] * 5],
        delimiter=",",
        header=f"{header}\n,{f',({unit})' * 4}",
        comments="",
    )


def test_surveys_in_other_units_and_with_other_noise_join_a_run():
    case = line_case("inversion.max_outer=1", "data.noise=")
    rows = Path("lab/surveys.csv").read_text().splitlines()
    in_unit(Path("lab/survey-1.csv"), "V", 1, noise=0.01)
    in_unit(Path("lab/survey-2.csv"), "mV", 1000, noise=0.05)
    for count in (1, 2):
        Path("lab/surveys.csv").write_text("\n".join(rows[: count + 1]))
        result = fxwave.reconstruct(case, "out", resume=True, report=False)
        assert len(result.times) == count and result.summary["residual"] < 0.5
    in_unit(Path("lab/survey-3.csv"), "Pa", 1)
    Path("lab/surveys.csv").write_text("\n".join(rows[:4]))
    with pytest.raises(fxwave.InputError, match=r'survey-3\.csv: its unit "Pa"'):
        fxwave.reconstruct(case, "out", resume=True)


def test_a_replaced_damaged_or_dropped_survey_is_named_and_nothing_is_lost():
    case = line_case("inversion.max_outer=1")
    fxwave.reconstruct(case, "out", report=False)
    before, rows = tiny.contents(), Path("lab/surveys.csv").read_text()
    for spoil, cause in (
        (
            lambda: Path("lab/surveys.csv").write_text(rows.replace("4.0,survey-4.csv\n", "")),
            "at 4.0 is no longer",
        ),
        (lambda: shutil.copy("lab/survey-1.csv", "lab/survey-3.csv"), r"survey-3\.csv has changed"),
        (lambda: Path("lab/survey-2.csv").write_bytes(b"\0\1"), r"survey-2\.csv"),
    ):
        spoil()
        with pytest.raises(fxwave.InputError, match=cause):
            fxwave.reconstruct(case, "out", resume=True)
        assert tiny.contents() == before


@pytest.mark.slow
def test_a_growing_flaw_is_one_region_and_a_new_survey_goes_on_from_the_last_result():
    surveys = simulate(DRIFTING, GROWING | {"surveys": DAYS, "shots": 2})
    rows = surveys.read_text().splitlines()
    surveys.write_text("\n".join(rows[:-1]))
    earlier = fxwave.reconstruct(
        case_for(surveys, GROWING, faults=DRIFTING, **SPEED), "out", report=False
    ).speed
    surveys.write_text("\n".join(rows))
    result = fxwave.reconstruct(case_for(surveys, GROWING, faults=DRIFTING, **SPEED), "out", resume=True)
    summary, [region] = result.summary, result.summary["regions"]
    assert result.times.tolist() == DAYS and (summary["change"], summary["warnings"]) == ("varying", [])
    assert summary["error_l2"] < 0.2
    np.testing.assert_allclose(result.speed[:4], earlier[:4], rtol=1e-9)
    assert region["centre"] == pytest.approx([0.6, 0.45], abs=0.02) and region["first_survey"] == 3
    assert region["growth"]["depth"] == pytest.approx([0, 0, -0.005, -0.015, -0.045, -0.055], abs=0.012)
    assert region["size"] == pytest.approx(0.26, rel=0.25)  # where a bump has half its height
    assert np.ptp(summary["calibration"]["drift"]["speed"]) > 0.003
    assert "growth-figure" in Path("out/report.html").read_text()
    assert json.loads(Path("out/summary.json").read_text())["surveys"] == [str(float(day)) for day in DAYS]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["speed", "damping"])
def test_surveys_of_an_unchanged_specimen_with_drift_show_no_region(name):
    summary = invert(
        simulate(LABORATORY | DRIFTING, {"surveys": DAYS[:4], "shots": 2}), unknown={name: {}}
    ).summary
    assert (summary["change"], summary["regions"], summary["warnings"]) == ("none", [], [])


def test_the_error_bar_is_the_spread_of_a_linear_estimate_and_reaches_paraview():
    def run(seed, draws):
        overrides = [
            "data.noise=0.002",
            f"data.seed={seed}",
            f"inversion.error_bars={draws}",
            "inversion.tau=1.5",
        ]
        return fxwave.reconstruct(
            fxwave.load_case(tiny.write_case(), overrides), "out", report=False, overwrite=True
        )

    spread = np.std([run(seed, 0).potential for seed in range(8)], axis=0, ddof=1)
    result = run(8, 8)
    assert 1 / 1.5 < np.median((result.error_bar / spread.clip(1e-12))[result.coverage > 0.3]) < 1.5
    assert "error_bar" in Path("out/potential.xdmf").read_text()


def test_time_stamps_reach_the_result_as_days():
    case = line_case("inversion.max_outer=1")
    stamps = ["20260331_2200", "20260331_2300", "20260401_0000"]
    rows = [f"{stamp},survey-{number}.csv" for number, stamp in enumerate(stamps, start=1)]
    Path("lab/surveys.csv").write_text("\n".join(["time,file", *rows]))
    result = fxwave.reconstruct(case, "out", report=False)
    assert result.times == pytest.approx([0, 1 / 24, 2 / 24])
    assert result.summary["surveys"] == stamps
