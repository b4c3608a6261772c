import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from case.examples import CASE, saved

from fxwave.case.keys.sizes import parse_bytes
from fxwave.case.load import build_case, dump_case, input_files, load_case
from fxwave.case.schema import Ricker
from fxwave.errors import InputError


@pytest.fixture
def path(tmp_path):
    saved(tmp_path / "data.csv", "")
    return saved(tmp_path / "case.toml", CASE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cells", "cels", 'line 3: mesh.cels: unknown key; did you mean "cells"?'),
        ("step", "noise", "line 7: time.noise: unknown key; it belongs in [data]"),
        ("step", "nose", 'time.nose: unknown key; did you mean "noise" in [data]?'),
        ("[sensors]", "[sensor]", 'line 14: sensor: unknown table; did you mean "sensors"?'),
        ("end = 2.0", "", "line 5: time.end: this key is required"),
        ("2.0", "true", "line 6: time.end: must be a number, not true"),
        ("2.0", "inf", "line 6: time.end: must be finite"),
        ("2.0", "-1", "line 6: time.end: must be greater than 0"),
        ("2.0", "2,0", "`end = 2,0`; write numbers with a decimal point"),
        ("= 8", "= 8.5", "mesh.cells: must be a whole number or a list of whole numbers, not 8.5"),
        ("[0.6, 0.6]", '[0.6, "a"]', "line 10: sources.positions[2][2]: must be a number"),
        ('"sin(8*pi*t)"', "sin(t)", "formulas, file names and words go in quotes"),
        ('"sin(8*pi*t)"', '"x"', 'line 12: sources.signal: "x", column 1: unknown name'),
        ('"sin(8*pi*t)"', '{type = "burst"}', "line 12: sources.signal.frequency: this key is required"),
        ('"sin(8*pi*t)"', '{type = "chirp"}', 'sources.signal.type: must be "ricker", "burst" or "table"'),
        ("[[0.5, 0.5]]", '"C:\\data\\sensors.csv"', "write paths with /"),
        ("x-t", "z-t", "line 18: truth.potential: the formula uses z, but the box has 2 dimensions"),
    ],
)
def test_fault_in_the_file_names_line_key_and_cause(path, old, new, message):
    saved(path, CASE.replace(old, new))
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}.*{re.escape(message)}"):
        load_case(path)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("mesh.file=data.csv", "either box or file, not both"),
        ("mesh.box=", "either box or file"),
        ("mesh.box=; mesh.file=data.csv", "line 3: mesh.cells: applies only to a box"),
        ("mesh.refine=1", "with --set mesh.refine=1: mesh.refine: applies only to a mesh file"),
        ("mesh.scale=2", "applies only to a mesh file"),
        ("mesh.box=[[0, 0], [1]]", "needs two corners"),
        ("mesh.box=[[0, 1], [1, 1]]", "the box is flat"),
        ("mesh.cells=[4]", "needs 2 counts"),
        ("mesh.cells=0", "must be 1 or more"),
        ("mesh.cells=1000; truth.refine=10", "truth.refine: this makes"),
        ("mesh.cels=", "unknown key"),
        ("mesh", "write table.key=value"),
        ("time.step=3", "longer than the experiment"),
        ("truth.step=1e-9", "2e+09 steps"),
        ("medium.stiffness=[[1, 0], [0, 1]]; medium.speed=1", "either speed or stiffness"),
        ("medium.stiffness=[[1]]", "2 × 2"),
        ("medium.stiffness=[[2e-20, 1e-20], [0, 2e-20]]", "symmetric"),
        ("medium.stiffness=[[1, 2], [2, 1]]", "positive definite"),
        ("medium.speed={steel = 0}", "medium.speed.steel: must be greater than 0"),
        ("medium.damping=-1", "must be 0 or more"),
        ("unknown.sped={}", 'unknown.sped: unknown table; did you mean "speed"?'),
        ("unknown.speed.lower=-1", "the speed cannot be below 0"),
        ("unknown.damping.upper=0", "must be greater than the lower bound, 0"),
        ("unknown.potential.lower=2; inversion.upper=1", "must be greater than the lower bound, 2"),
        ("unknown.potential.lower=0; inversion.lower=0", "either this or unknown.potential.lower"),
        ("unknown.speed={}; inversion.lower=0.5", "put it in [unknown.speed]"),
        ("unknown.speed={}; inversion.background=x", "a known one is medium.potential"),
        (
            "unknown.density.static=true; medium.density=1+t",
            "medium.density, the first guess, changes in time",
        ),
        ("unknown.potential.static=true; inversion.background=t", "inversion.background changes in time"),
        ("unknown.speed={}; medium.stiffness=[[1, 0], [0, 1]]", "has no single speed"),
        ("truth.density=0", "truth.density: must be greater than 0"),
        ("truth.potential=", "truth: needs at least one of"),
        ("initial.velocity=t", 'unknown name "t"'),
        ("boundary.default=open", 'must be "fixed", "free" or "absorbing"'),
        ("sources.signal=[1, 2, 3]", "3 signals for 2 sources"),
        ("sources.positions=[[0, 0], [1]]", "positions[2]: needs 2 coordinates"),
        ("sensors.positions=[[0, 0, 1]]", "needs 2 coordinates"),
        ("sensors.positions=", "needs positions, or field = true"),
        ("sensors.field=true", "must stand alone"),
        ("sensors.times=[1, 2.5]", "times[2]: 2.5 lies outside"),
        ("sensors.times=[1, 1]", "twice"),
        ("data.baseline=data.csv", "needs data.file"),
        ("data.file=dta.csv", 'does not exist; did you mean "data.csv"?'),
        ("parallel.memory=lots", "not an amount of memory"),
    ],
)
def test_cross_checks(path, overrides, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_case(path, overrides.split("; "))


def test_overrides_are_toml_or_plain_strings(path):
    case = load_case(path, ["mesh.cells=[2, 3]", "truth.potential=x >= 1", "boundary.free=left edge"])
    assert (case.mesh.cells, case.truth.potential, case.boundary.free) == ([2, 3], "x >= 1", "left edge")


def test_data_file_brings_its_own_times(path):
    assert load_case(path, ["sensors.times=[9]", "data.file=data.csv"]).data.file.name == "data.csv"


def test_only_overrides_look_in_the_current_folder(path, monkeypatch):
    work = path.parent / "work"
    work.mkdir()
    monkeypatch.chdir(work)
    saved(work / "data.csv", "")
    saved(path.parent / "signal.csv", "")
    saved(path, CASE + '[data]\nfile = "data.csv"')
    overrides = ["data.baseline=data.csv", 'sources.signal=[1, {type = "table", file = "signal.csv"}]']
    assert input_files(load_case(Path("../case.toml"), overrides)) == {
        "data.file": path.parent / "data.csv",
        "data.baseline": work / "data.csv",
        "sources.signal[2].file": path.parent / "signal.csv",
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding(path, encoding):
    saved(path, (CASE + '[boundary]\nfree = "Süd–Ost"\n').replace("\n", "\r\n").encode(encoding))
    assert load_case(path).boundary.free == "Süd–Ost"


@pytest.mark.parametrize(("name", "message"), [("absent.toml", "cannot read"), (".", "folder")])
def test_case_that_is_not_a_file(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        load_case(tmp_path / name)


@pytest.mark.parametrize(
    "overrides",
    [
        ["medium.stiffness=[[2e-20, 1e-20], [1e-20, 2e-20]]", "sensors={field = true}"],
        ['mesh={file = "data.csv", scale = 1e-3}', 'medium.speed={steel = 5e3, glue = "1 + z"}'],
        ['sources.signal=["t", {type = "ricker", frequency = 2}]', "inversion.lower=0"],
    ],
)
def test_dump_round_trips_through_json(path, overrides):
    case = load_case(path, overrides)
    assert build_case(json.loads(json.dumps(dump_case(case)))) == case


def test_build_takes_the_values_of_a_script(path):
    tables = tomllib.loads(CASE)
    wavelet = Ricker(type="ricker", frequency=2)
    tables["sources"] = {"positions": np.eye(2), "radius": np.float32(0.5), "signal": (wavelet, "t")}
    tables["data"] = {"file": Path("data.csv"), "baseline": None}
    case = build_case(tables, folder=path.parent)
    assert (case.sources.positions, case.sources.signal) == ([[1, 0], [0, 1]], [wavelet, "t"])
    assert case.data.file == path.parent / "data.csv"


def test_sizes():
    sizes = [parse_bytes(value) for value in ("4 GiB", "500MB", "4G", "1.5 kib", 2e9)]
    assert sizes == [2**32, 5 * 10**8, 2**32, 1536, 2 * 10**9]
    for value in ("4 gallons", "GiB", "-1G", 0, True, "1e999"):
        with pytest.raises(InputError):
            parse_bytes(value)
