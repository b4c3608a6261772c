"""Faults of the laboratory stay out of the map, and a map knows its own error."""

from pathlib import Path

import numpy as np
import pytest
from rehearsal import RING, SPOT, case_for, invert, simulate

import fxwave

pytestmark = pytest.mark.slow

FAULTS = Path(__file__).with_name("faults")
FILES = ["data.file=data.npz", "data.baseline=base.npz"]
PATCH = 'truth.speed="1 - 0.05*bump(hypot(x - 0.62, y - 0.4) / 0.2)"'
SLOW_SPOT = {"speed": f"1 - 0.05*{SPOT}"}
# Ten transducers that all send and listen.
PANEL = {
    "sources": {"positions": RING[:10], "radius": 0.06},
    "sensors": {"positions": RING[:10], "radius": 0.06},
    "unknown": {"speed": {"static": True}},
    "inversion": {"rounds": 3},
}


def run_folder(name, *overrides, monkeypatch):
    output = Path("out").resolve()
    monkeypatch.chdir(FAULTS / name)
    return fxwave.reconstruct(fxwave.load_case("case.toml", overrides), output, report=False)


@pytest.mark.parametrize(
    "files",
    [FILES, ["unknown.speed.static=false", "data.surveys=sv/surveys.csv", "data.baseline=sv/base.npz"]],
    ids=["once", "surveys"],
)
def test_a_replaced_transducer_is_named_and_is_no_flaw(files, monkeypatch):
    result = run_folder("replaced-transducer", *files, monkeypatch=monkeypatch)
    summary = result.summary
    assert (summary["change"], summary["warnings"]) == ("none", [])
    assert not summary.get("regions") and result.speed == pytest.approx(1, abs=1e-12)
    for role in ("sources", "sensors"):
        changes = summary["calibration"]["changed"][role]
        assert len(changes) == (2 if "surveys" in summary else 1)
        for change in changes:
            assert change["name"] == "T4"
            assert (change["gain"], change["delay"]) == pytest.approx((0.8, 0.00333), rel=0.02)
    assert any("transducer T4" in note for note in summary["notes"])


def test_trigger_jitter_is_fitted_for_each_shot(monkeypatch):
    summary = run_folder("trigger-jitter", *FILES, PATCH, monkeypatch=monkeypatch).summary
    assert (summary["change"], summary["warnings"]) == ("static", [])
    assert "source delays" in summary["calibration"]["with_the_unknown"]
    assert summary["error_l2"] < 0.12
    [spot] = summary["strongest"]
    assert spot["centre"] == pytest.approx([0.62, 0.4], abs=0.01)
    assert spot["depth"] == pytest.approx(-0.047, abs=0.005)


def test_a_trace_whose_range_has_changed_is_named_and_scaled(monkeypatch):
    summary = run_folder("range-change-in-one-trace", *FILES, PATCH, monkeypatch=monkeypatch).summary
    assert (summary["change"], summary["warnings"]) == ("static", [])
    assert summary["error_l2"] < 0.12
    changed = summary["calibration"]["changed"]
    assert changed["traces"] == [{"source": "T7", "sensor": "T2", "gain": pytest.approx(2, rel=0.02)}]
    assert {own["name"]: own["gain"] for own in changed["sources"]} == pytest.approx(
        {"T3": 2, "T6": 0.5}, rel=0.02
    )


def test_ac_coupling_without_a_baseline_is_no_change(monkeypatch):
    result = run_folder("ac-coupling-no-baseline", "data.file=data.npz", monkeypatch=monkeypatch)
    assert (result.summary["change"], result.summary["warnings"]) == ("none", [])
    assert result.speed == pytest.approx(1, abs=1e-4)
    assert result.summary["noise"] == pytest.approx(0.0101, rel=0.05)
    assert not any("volts" in note for note in result.summary["notes"])


def test_the_intact_specimen_is_learnt_from_the_baseline():
    faults = {
        "anisotropy": 0.02,
        "anisotropy_angle": 30,
        "background": 0.004,
        "resonance": 2.7,
        "resonances": 0.06,
    }
    summary = invert(simulate(faults, SLOW_SPOT, **PANEL), SLOW_SPOT, **PANEL).summary
    found = summary["calibration"]
    assert (summary["change"], summary["warnings"]) == ("static", [])
    assert found["baseline_misfit"]["after"] < 0.02 and found["background"] and found["responses"]
    speeds, axes = np.linalg.eigh(found["anisotropy"])
    assert speeds[1] / speeds[0] == pytest.approx(1.02, abs=1e-3)
    assert np.degrees(np.arctan(axes[1, 1] / axes[0, 1])) == pytest.approx(30, abs=2)
    assert summary["strongest"][0]["centre"] == pytest.approx([0.55, 0.45], abs=0.02)


def test_coloured_noise_gets_a_cautious_map_whose_error_is_known():
    data = simulate({"coloured": 1.0}, SLOW_SPOT, noise=0.04, **PANEL)
    summary = fxwave.reconstruct(case_for(data, SLOW_SPOT, **PANEL), "out").summary
    assert (summary["change"], summary["warnings"], summary["cautious"]) == ("static", [], True)
    assert summary["error_l2"] < 0.3 and 0.5 < summary["map_error"] / summary["error_l2"] < 2
    assert summary["noise"] == pytest.approx(0.04, rel=0.15)
    assert "Error of the map" in Path("out/report.html").read_text()


def test_a_change_that_drowns_in_coloured_noise_is_never_a_wrong_map_with_status_0():
    faint = {"speed": f"1 - 0.01*{SPOT}"}
    summary = invert(simulate({"coloured": 1.0}, faint, noise=0.08, **PANEL), faint, **PANEL).summary
    assert summary["error_l2"] < 1.1
    assert summary["change"] == "none" or summary["warnings"] or summary["error_l2"] < 0.5


def test_a_flaw_that_rests_on_one_transducer_is_no_flaw():
    """An amplifier that has begun to compress is no filter, so no nuisance explains it."""

    def compress_the_fourth(readings):
        limit = 8 * np.abs(readings).mean()
        is_touched = (np.arange(10) == 3)[:, None, None] | (np.arange(10) == 3)
        readings[:] = np.where(is_touched, limit * np.tanh(readings / limit), readings)

    data = rewritten(simulate({}, **PANEL), compress_the_fourth)
    summary = invert(data, **PANEL).summary
    assert (summary["change"], summary["warnings"]) == ("none", [])
    assert any("counted less: source 4" in note or "traces of 4" in note for note in summary["notes"])


def rewritten(data, change):
    """`change` takes the readings as (source, time, sensor), and alters them."""
    header, rows = data.read_text().splitlines()[0], np.loadtxt(data, delimiter=",", skiprows=1)
    readings = rows[:, 2:].reshape(10, -1, 10).copy()
    change(readings)
    rows[:, 2:] = readings.reshape(-1, 10)
    np.savetxt(data, rows, fmt=["%d"] + 11 * ["%.9g"], delimiter=",", header=header, comments="")
    return data


def test_a_shot_that_is_periods_late_is_shifted_back():
    def delay_the_third(readings):
        readings[2] = np.vstack([np.zeros((9, 10)), readings[2, :-9]])

    summary = invert(rewritten(simulate({}, SLOW_SPOT, **PANEL), delay_the_third), SLOW_SPOT, **PANEL).summary
    assert (summary["change"], summary["warnings"]) == ("static", []) and summary["error_l2"] < 0.15
    [caution] = summary["cautions"]
    assert "The trigger has moved" in caution and caution.endswith("It concerns 3.")


def test_data_that_no_laboratory_explains_end_with_status_3_and_no_speckle():
    def shuffle(readings):
        readings[:] = readings[np.arange(10) * 3 % 10][:, :, np.arange(10) * 7 % 10]

    result = invert(rewritten(simulate({}, **PANEL), shuffle), **PANEL)
    assert result.summary["warnings"] and result.summary["cautious"]
    assert result.summary["residual"] > 0.1 and 0.5 <= result.speed.min() <= result.speed.max() <= 2


def test_a_moving_change_is_found_despite_an_aged_bond_and_jitter():
    moving = {"potential": "25*bump(hypot(x - 0.3 - t/6, y - 0.5) / 0.25)"}
    faults = {"resonance": 2.7, "aged": {"5": 0.1}, "jitter": 0.02}
    summary = invert(simulate(faults, moving), moving).summary
    assert (summary["change"], summary["warnings"]) == ("varying", [])
    assert summary["error_l2"] < 0.4
    assert "5" in [own["name"] for own in summary["calibration"]["changed"]["sensors"]]
