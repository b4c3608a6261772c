"""Whole runs on the readings of imperfect laboratories."""

import json
import re
from pathlib import Path

import launch
import numpy as np
import pytest
import tiny
from rehearsal import LABORATORY, RING, SPOT, case_for, invert, simulate

import fxwave
from fxwave import examples
from fxwave.calibration.faults import BASELINE, SimulatedLaboratory
from fxwave.case.keys.laboratory import Faults
from fxwave.case.load import dump_case
from fxwave.case.tables.points import read_points

FAULTS = Path(__file__).with_name("faults")
STILL, MOVING = {"potential": f"25*{SPOT}"}, {"potential": "25*bump(hypot(x - 0.3 - t/6, y - 0.5) / 0.25)"}


def run_folder(name, *overrides):
    return fxwave.reconstruct(
        fxwave.load_case(FAULTS / name / "case.toml", overrides), "out", report=False
    ).summary


@pytest.mark.slow
def test_every_fault_at_once_is_measured_and_the_change_is_found():
    faults = LABORATORY | {"reversed": ["5"], "dead": ["9"]}
    result = invert(simulate(faults, MOVING), MOVING)
    summary, found = result.summary, result.summary["calibration"]
    assert (summary["change"], summary["warnings"]) == ("varying", [])
    assert summary["error_l2"] < 0.37
    [spot] = summary["strongest"]
    assert spot["centre"] == pytest.approx([0.3 + spot["time"] / 6, 0.5], abs=0.05)
    assert (summary["excluded"]["sensors"], found["reversed"]["sensors"]) == (["9"], ["5"])
    assert 4 <= summary["excluded"]["readings"] <= 7  # a spike may have hit the dead sensor
    assert found["speed"] == pytest.approx(1.03, abs=5e-4)
    assert found["added_damping"] == pytest.approx(0.2, rel=0.05)
    assert found["drift"]["speed"] == pytest.approx(1.002, abs=3e-4)
    assert found["drift"]["gain"] == pytest.approx(0.98, abs=4e-3)
    points = {
        role: read_points(own, dimension=2, role=role)
        for role, own in (("source", RING[::3]), ("sensor", RING))
    }
    shifts = SimulatedLaboratory(Faults(**faults), points, 0).deviations(BASELINE).shifts["sensor"]
    assert np.abs([found["shifts"]["sensors"][str(n + 1)] - shifts[n] for n in range(8)]).max() < 1e-3


@pytest.mark.slow
def test_an_unchanged_specimen_gives_no_change_and_a_report_that_says_what_was_done():
    case = case_for(simulate(LABORATORY | {"swapped": ["2", "7"], "speed": 0.94}, seed=1))
    result = fxwave.reconstruct(case, "out")
    assert (result.summary["change"], result.summary["warnings"]) == ("none", [])
    assert not result.potential.any() and result.summary["strongest"] == []
    assert result.summary["calibration"]["swapped"]["sensors"] == [["2", "7"]]
    page = Path("out/report.html").read_text()
    assert all(
        words in page for words in ("No change was found", "The calibration", "gains-figure", "Dashed")
    )


@pytest.mark.slow
def test_a_static_change_is_returned_as_one_with_all_its_rows():
    result = invert(simulate({"scale": 1e-6, "gain_drift": 4.0}, STILL), STILL)
    assert result.summary["calibration"]["drift"]["gain"] == pytest.approx(5, rel=0.01)
    assert (result.summary["change"], result.summary["warnings"]) == ("static", [])
    assert len(result.potential) == len(result.times) > 1
    assert np.ptp(result.potential, axis=0).max() < 1e-9 and result.summary["error_l2"] < 0.15
    [spot] = result.summary["strongest"]
    assert spot["centre"] == pytest.approx([0.55, 0.45], abs=0.02) and spot["time"] is None
    assert spot["depth"] == pytest.approx(25, rel=0.2) and spot["size"] == pytest.approx(0.32, rel=0.15)


@pytest.mark.slow
def test_gains_and_offsets_are_fitted_without_a_baseline():
    data = simulate({"scale": 30.0, "gains": 0.15, "offsets": 0.1}, STILL)
    summary = invert(data, STILL, baseline=False, unknown={"potential": {"static": True}}).summary
    assert summary["error_l2"] < 0.2 and not summary["warnings"]
    assert {"transducer gains", "trace offsets"} <= set(summary["calibration"]["with_the_unknown"])


@pytest.mark.slow
def test_a_change_of_another_coefficient_is_not_vouched_for():
    data = simulate({}, {"speed": f"1 - 0.1*{SPOT}"})
    summary = invert(data, unknown={"damping": {"static": True}}).summary
    assert summary["change"] == "undecided"
    assert any(
        "far above the noise" in warning and "another coefficient" in warning
        for warning in summary["warnings"]
    )


@pytest.mark.slow
def test_a_baseline_that_the_model_cannot_explain_is_named():
    summary = invert(simulate({}), boundary={"default": "fixed"}, inversion={"max_outer": 1}).summary
    assert "misses the baseline" in summary["warnings"][0]


@pytest.mark.slow
@pytest.mark.parametrize("table", [{"calibration": {"enabled": False}}, {"inversion": {"preset": "paper"}}])
def test_calibration_can_be_off(table):
    changes = table | {"inversion": {"max_outer": 0, "rounds": 1} | table.get("inversion", {})}
    summary = invert(simulate({"scale": 2.0}), **changes).summary
    assert (summary["calibration"], summary["change"]) == ({}, "undecided")


@pytest.mark.slow
def test_check_compares_the_model_with_the_data_alike_on_one_rank_and_two():
    case = case_for(simulate({"scale": 850.0, "speed": 1.02, "delay": 0.1, "reversed": ["3"]}))
    Path("case.json").write_text(json.dumps(dump_case(case)))
    script = (
        "import fxwave, json; from fxwave.api.arguments import prepare; from fxwave.jobs.check import check;"
        "from fxwave.cli.terminal import Terminal;"
        "inputs, _ = prepare(fxwave.build_case(json.load(open('case.json'))), None, None);"
        "check(inputs, Terminal(speaks=inputs.comm.rank == 0), derivatives=False)"
    )
    for ranks in (1, 2):
        done = launch.python("-c", script, ranks=ranks)
        assert "Suspect channels: sensor 3" in done.stdout, done.stderr
        scale, delay = (
            done.stdout.split("Scale of the readings: ")[1]
            .splitlines()[0]
            .split(" times the model's; delay: ")
        )
        assert (float(scale), float(delay)) == pytest.approx((850, 0.1), rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "fault"),
    [
        ([], "S3 is dead"),
        (["data.file=reversed.csv", "data.baseline=reversed_baseline.csv"], "S3 is wired the wrong way"),
    ],
)
def test_a_faulty_one_of_five_sensors_is_named_and_mended(overrides, fault):
    summary = run_folder("dead-channel", *overrides)
    assert fault in summary["warnings"][0] and summary["error_l2"] < 0.2


@pytest.mark.slow
@pytest.mark.parametrize(("file", "factor"), [("data.csv", 2), ("huge.csv", 1e7)])
def test_the_unit_of_readings_without_a_baseline_is_named(file, factor):
    summary = run_folder("gain-no-baseline", f"data.file={file}")
    assert summary["calibration"]["scale"] == pytest.approx(factor, rel=0.02)
    assert any("times the model's" in note and "amplitude" in note for note in summary["notes"])
    assert summary["error_l2"] < 0.15 and not summary["warnings"]


def test_an_overload_value_counts_as_missing():
    summary = run_folder("overload-value")
    assert (summary["excluded"]["readings"], summary["warnings"]) == (1, [])
    assert summary["error_l2"] < 0.15


@pytest.mark.slow
def test_the_microstrip_with_its_drawn_sections_gets_no_potential_in_time_vouched_for():
    density = "where(50 < x < 70, 0.013008, where(70 <= x < 90, 0.0035684, 0.0061058))"
    speed = "where(50 < x < 70, 156.98, where(70 <= x < 90, 169.98, 163.78))"
    overrides = [
        "unknown.density=",
        f"medium.speed={speed}",
        f"medium.density={density}",
        f"medium.damping=0.1504*{density}",
    ]
    summary = fxwave.reconstruct(
        fxwave.load_case(examples.case_file("microstrip"), overrides), "out", report=False
    ).summary
    assert summary["change"] == "undecided" and summary["warnings"]


def test_a_blank_baseline_is_refused_and_screening_can_stand_alone():
    settings = [
        "inversion.preset=auto",
        "inversion.max_outer=0",
        "data.file=lab/data.csv",
        "data.baseline=lab/baseline.csv",
    ]
    fxwave.simulate(fxwave.load_case(tiny.write_case(), ["faults.gains=0.2"]), "lab")
    off = [
        f"calibration.{key}=false"
        for key in ("gains", "offsets", "leak", "response", "speed", "damping", "positions")
    ]
    found = fxwave.reconstruct(fxwave.load_case("case.toml", settings + off), "out", report=False).summary[
        "calibration"
    ]
    assert found["scale"] == 1 and found["baseline_misfit"]["after"] > 0.05
    Path("lab/baseline.csv").write_text(
        re.sub(r"^(\d,[^,]+).*", r"\1,0,0,0,0", Path("lab/baseline.csv").read_text(), flags=re.M)
    )
    with pytest.raises(fxwave.InputError, match=r"baseline\.csv: every reading is zero"):
        fxwave.reconstruct(fxwave.load_case("case.toml", settings), "blank")


def test_simulate_needs_no_truth_but_reconstruct_needs_data():
    case = fxwave.load_case(tiny.write_case(), ["truth="])
    assert fxwave.simulate(case, "simulated").is_file()
    with pytest.raises(fxwave.InputError, match="give a file of readings"):
        fxwave.reconstruct(case, "out")
    with pytest.raises(fxwave.InputError, match=r'faults\.dead: there is no sensor "S9"'):
        fxwave.simulate(fxwave.load_case("case.toml", ['faults.dead=["S9"]']), "faulty")
