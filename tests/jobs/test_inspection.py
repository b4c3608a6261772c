"""What is amiss with a layout or was left out of its files reaches the user."""

import json
import tomllib
from pathlib import Path

import meshio
import numpy as np
import pytest
import tiny
from launch import fxwave as command

import fxwave


def case(**changes):
    tables = tomllib.loads(tiny.CASE)
    return fxwave.build_case(tables | {name: tables.get(name, {}) | table for name, table in changes.items()})


def two_bars(start):
    points = np.append(np.linspace(0, 0.8, 14), np.linspace(start, 1, 4))
    lines = [[n, n + 1] for n in range(17) if n != 13]
    meshio.write("bars.vtu", meshio.Mesh(np.outer(points, [1, 0, 0]), [("line", lines)]))
    return case(mesh={"box": None, "cells": None, "file": "bars.vtu", "degree": 1})


@pytest.mark.parametrize(("start", "word"), [(0.8, "touch"), (0.6, "overlap")])
def test_bodies_that_are_not_joined_spoil_a_result(start, word):
    with pytest.warns(UserWarning) as said:
        fxwave.simulate(two_bars(start), "simulated")
        summary = fxwave.reconstruct(two_bars(start), "out", report=False).summary
    assert word in str(said[0].message) and word in summary["warnings"][0]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: two_bars(0.83), r"1 sensor \(4\): in a body"),
        (
            lambda: case(sensors={"positions": [[0.4], [1]], "radius": 0}),
            r"1 sensor \(2\): on a fixed boundary",
        ),
        (
            lambda: case(
                medium={"speed": 0.1}, sensors={"positions": [[0.4], [1.9]]}, mesh={"box": [[0], [2]]}
            ),
            "too far",
        ),
    ],
)
def test_a_sensor_that_no_source_reaches_is_named(make, cause):
    with pytest.warns(UserWarning, match=cause):
        summary = fxwave.reconstruct(make(), "out", report=False).summary
    assert summary["notes"][0].startswith("No source reaches") and summary["cautions"] == summary["notes"][:1]
    assert not any("reaches" in warning for warning in summary["warnings"])


def test_with_only_such_sensors_the_status_is_3():
    done = command(
        "check", tiny.write_case(), *tiny.settings("sensors.positions=[[0], [1]]", "sensors.radius=0")
    )
    assert done.returncode == 3 and "boundary.default" in done.stderr


def test_from_the_files_of_an_oscilloscope_to_the_result_of_plain_data():
    plain = case(time={"step": 0.02}, data={"min_offset": 0.12})
    table = np.genfromtxt(fxwave.simulate(plain, "simulated"), delimiter=",", skip_header=1)
    noise = 0.02 * np.sqrt(np.nanmean(table[:, 2:] ** 2))
    Path("shots").mkdir()
    for source in (1, 2):
        before = np.column_stack(
            [np.arange(-200, 0) / 50, np.random.default_rng(source).normal(0, noise, (200, 4))]
        )
        shot = np.nan_to_num(np.vstack([before, table[table[:, 0] == source, 1:]]), nan=5) * [
            1e6,
            1,
            1e3,
            1,
            1,
        ]
        heading = "Time,A,B,C,D\n(us),(V),(mV),(V),(V)"
        np.savetxt(f"shots/{source}.csv", shot, delimiter=",", header=heading, comments="")

    keys = {
        "file": "shots/{source}.csv",
        "time_scale": 1e-6,
        "channels": dict(zip("ABCD", "1234", strict=True)),
    }
    lab = case(
        time={"step": 0.02}, data=keys | {"noise": None, "min_offset": 0.12}, inversion={"check_model": False}
    )
    result = fxwave.reconstruct(lab, "lab", report=False)
    assert result.case["data"]["noise"] == pytest.approx(0.02, rel=0.15)
    assert result.summary["left_out"] == {"early": 1600, "near": 202}
    assert result.potential == pytest.approx(
        fxwave.reconstruct(plain, "plain", report=False).potential, abs=1e-3
    )

    assert json.loads(command("data", "shots/1.csv", "--json").stdout)["start"] == -4
    Path("shots/2.csv").write_text(Path("shots/2.csv").read_text() + "\n")
    with pytest.raises(fxwave.InputError, match=r"content of data\.file has changed"):
        fxwave.reconstruct(lab, "lab", resume=True)


def test_readings_that_end_far_too_early_are_warned_of():
    fxwave.simulate(case(), "simulated")
    Path("case.toml").write_text(tiny.CASE)
    given = ("check", "case.toml", "--set", "data.file=simulated/data.csv")
    assert command(*given).stdout.endswith("The case is ready to reconstruct.\n")
    done = command(*given, "--set", "data.time_scale=0.01")
    assert "Check data.time_scale" in done.stderr and "is ready" not in done.stdout
