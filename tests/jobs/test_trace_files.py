"""Cases with files that instruments write, and with tables that earlier releases took, from the command line."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from case.examples import FAULTS
from launch import fxwave as command
from scipy.interpolate import CubicSpline

import fxwave
from fxwave.case.traces.describe import describe

SHOT = {"channels": 2, "samples": 81, "start": -0.0002, "step": 4e-05, "first": 0.002}
FACTS = {
    "ni-channel-names/shot.lvm": SHOT | {"units": []},
    "ni-channel-names/shot.csv": SHOT | {"units": []},
    "headings/words.csv": SHOT | {"channels": 1},
    "headings/shot.csv": SHOT | {"names": ["Volt1", "Volt2"], "units": []},
    "headings/spaced.csv": SHOT,
    "lecroy-sequence/shot.csv": SHOT | {"channels": 1},
    "lecroy-sequence/exact.csv": SHOT | {"channels": 1},
    "rigol-without-x-column/shot.csv": SHOT | {"names": ["CH1", "CH2"], "units": ["Volt"]},
    "gwinstek-counts/near.CSV": {"first": 0.04, "units": ["V"], "names": ["CH1"], "start": -0.004},
}


@pytest.mark.parametrize("name", FACTS)
def test_facts(name):
    facts = describe(FAULTS / name)
    assert {key: facts[key] for key in FACTS[name]} == FACTS[name]


def test_the_command_prints_the_notes():
    assert "Note: Averaged: 3 segments" in command("data", FAULTS / "lecroy-sequence/shot.csv").stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "ni-channel-names/shot.lvm",
        "ni-channel-names/shot.csv",
        "headings/shot.csv",
        "lecroy-sequence/shot.csv",
        "lecroy-sequence/exact.csv",
        "rigol-without-x-column/shot.csv",
        "tdms-start-times/shot.tdms",
        "segy-moving-spread/line.sgy",
    ],
)
def test_the_medium_explains_the_traces(name):
    done = command("check", (FAULTS / name).with_name("case.toml"), "--set", f"data.file={FAULTS / name}")
    assert done.returncode == 0, done.stderr
    assert float(re.search(r"Misfit of the medium: ([\d.]+) %", done.stdout)[1]) < 5


@pytest.mark.slow
def test_a_moving_spread_shows_no_change():
    done = command("reconstruct", FAULTS / "segy-moving-spread/case.toml", "-o", "out", "--no-report")
    assert done.returncode == 0, done.stderr
    assert json.loads(Path("out/summary.json").read_text())["change"] == "none"


@pytest.mark.slow
def test_a_stated_noise_follows_the_thinning():
    tables = {
        "mesh": {"box": [[0], [1]], "cells": 32, "degree": 2},
        "time": {"end": 2, "step": 0.005},
        "sources": {"positions": [[0.33], [0.67]], "radius": 0.1, "signal": "sin(2*pi*t)"},
        "sensors": {"positions": [[0.2], [0.4], [0.6], [0.8]], "radius": 0.05},
        "truth": {"potential": "5*bump(3*abs(x-0.5))"},
        "inversion": {"intervals": 20},
    }
    with fxwave.forward_operator(fxwave.build_case(tables)) as operator:
        coarse = operator.data.array.reshape(2, 401, 4).copy()
    times = np.linspace(0, 2, 10_001)
    clean = CubicSpline(np.linspace(0, 2, 401), coarse, axis=1)(times)
    noise = np.random.default_rng(0).standard_normal(clean.shape)
    noise *= 0.1 * np.linalg.norm(clean) / np.linalg.norm(noise)
    np.savez("data.npz", times=times, data=(clean + noise).astype("f4"))

    case = fxwave.build_case(tables | {"data": {"file": "data.npz", "noise": 0.1}})
    result = fxwave.reconstruct(case, "out", report=False)
    assert result.summary["error_l2"] < 0.2  # a stop at the raw level leaves 0.4
    assert result.case["data"]["noise"] == 0.1


CASE = (FAULTS / "headings/case.toml").read_text()
SENSORS = "name,x\na,0.8\nb,1.6\n"
ROWS = (FAULTS / "headings/shot.csv").read_text().partition("\n")[2]
RELEASED = {
    "a spare column": ({"sensors.csv": "name,x,z_mm\na,0.8,3\nb,1.6,4\n"}, '"z_mm" is not used'),
    "a spare unit": ({"sensors.csv": "name,x [m],y [mm]\na,0.8,0\nb,1.6,0\n"}, "2 sensors"),
    "a row of units": ({"shot.csv": "time,a,b\ns,V,Pa\n" + ROWS}, "different units, V, Pa"),
    "a baseline in a.u.": (
        {
            "case.toml": CASE + 'baseline = "baseline.csv"',
            "shot.csv": "time,a (mV),b (mV)\n" + ROWS,
            "baseline.csv": "time,a (a.u.),b (a.u.)\n" + ROWS,
        },
        "different units, mV, a.u.",
    ),
    "source_m": (
        {"sensors.csv": SENSORS.replace("a,", "source_m,"), "shot.csv": "time,source_m,b\n" + ROWS},
        "2 sensors",
    ),
    "an early end": (
        {
            "case.toml": CASE + "noise = 0.1\n[inversion]\nholdout = 0",
            "shot.csv": "time,a,b\n3e-6,1,2\n6e-6,3,4\n",
        },
        "Check data.time_scale",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", RELEASED)
def test_tables_of_earlier_releases_run(name):
    files, said = RELEASED[name]
    for file, text in (
        {"case.toml": CASE, "sensors.csv": SENSORS, "shot.csv": "time,a,b\n" + ROWS} | files
    ).items():
        Path(file).write_text(text)
    done = command("check", "case.toml")
    assert done.returncode == 0, done.stderr
    assert said in " ".join((done.stdout + done.stderr).split())
