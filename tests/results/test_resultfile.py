import json
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from results.specimens import make_record, ramp, unit_box, write_ramp, write_two_unknowns

from fxwave.errors import InputError
from fxwave.results.result import Result
from fxwave.results.resultfile import open_result, write_result, write_summary

VERSION_1 = Path(__file__).with_name("result-version-1.h5")


def test_h5py_alone_reads_a_result(tmp_path):
    record = write_ramp(tmp_path, unit_box("triangle"))
    with h5py.File(tmp_path / "result.h5") as file:
        assert file.attrs["format_version"] == 1
        assert_array_equal(file["times"], record.times)
        assert_array_equal(file["points"], record.grid.points)
        assert_array_equal(file["cells"], record.grid.cells)
        assert_array_equal(file["potential"], [ramp(t, record.grid.points) for t in record.times])
        assert json.loads(file["case"][()]) == record.case


def test_fields_are_consumed_one_after_the_other(tmp_path):
    grid, asked = unit_box("interval"), []

    def slices(name):
        for _ in range(2):
            asked.append(name)
            yield np.zeros(5)
        asked.append("done")

    fields = {name: slices(name) for name in ("truth", "potential")}
    write_result(tmp_path / "result.h5", make_record(grid, np.array([0, 1.0])), fields)
    assert asked == ["truth", "truth", "done", "potential", "potential", "done"]


@pytest.mark.parametrize("shape", [(1, 5), (3, 5), (2, 1)])
def test_a_field_of_the_wrong_shape_writes_nothing(tmp_path, shape):
    record = make_record(unit_box("interval"), np.array([0, 1.0]))
    with pytest.raises(ValueError):
        write_result(tmp_path / "result.h5", record, {"potential": np.zeros(shape)})
    assert not list(tmp_path.iterdir())


def test_the_summary_is_strict_json(tmp_path):
    summary = {
        "residual": np.float64("nan"),
        "converged": np.True_,
        "more": {"x": (np.inf, np.int64(2), Path("a"))},
    }
    write_summary(tmp_path / "summary.json", summary)
    read = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert read == {"residual": None, "converged": True, "more": {"x": [None, 2, "a"]}}


def test_a_file_of_version_1_opens_whole():
    result, expected = Result(VERSION_1), make_record(unit_box("triangle", 2), np.array([0, 0.5, 2]))
    assert_allclose(result.potential, [ramp(t, expected.grid.points) for t in expected.times])
    assert_allclose(result.truth, 2 * result.potential)
    assert_allclose(result.coverage[:, 0], [0, 0.25, 1])
    with open_result(VERSION_1) as file:
        record = file.record()
    for name in ("case", "summary", "provenance", "history"):
        assert getattr(record, name) == getattr(expected, name)
    for name in ("grid", "sources", "sensors"):
        np.testing.assert_equal(vars(getattr(record, name)), vars(getattr(expected, name)))
    for name, column in vars(expected.traces).items():
        if column is None:
            assert getattr(record.traces, name) is None
        else:
            assert_allclose(getattr(record.traces, name), column, atol=1e-12)


def test_only_what_version_1_cannot_hold_needs_version_2(tmp_path):
    write_two_unknowns(tmp_path, unit_box("triangle"))
    with h5py.File(tmp_path / "result.h5") as file:
        assert (file.attrs["format_version"], list(file.attrs["unknowns"])) == (2, ["speed", "damping"])
        assert {name: len(file[name]) for name in ("speed", "coverage", "damping", "coverage_damping")} == {
            "speed": 1,
            "coverage": 1,
            "damping": 3,
            "coverage_damping": 3,
        }


def test_a_newer_version_is_refused_by_name(tmp_path):
    with h5py.File(shutil.copy(VERSION_1, tmp_path / "result.h5"), "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(InputError, match=r"result\.h5.*format_version 3"):
        Result(tmp_path)


@pytest.mark.parametrize("part", ["potential", "times", "cells", "summary"])
def test_a_result_without_one_of_its_parts_is_called_damaged(tmp_path, part):
    with h5py.File(shutil.copy(VERSION_1, tmp_path / "result.h5"), "r+") as file:
        del file[part]
    with pytest.raises(InputError, match=r"result\.h5: damaged"):
        Result(tmp_path)


def test_nothing_heavy_is_imported_before_it_is_used():
    code = "import sys, fxwave.results.paraview, fxwave.results.result; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"dolfinx", "mpi4py", "matplotlib", "jinja2", "pyvista", "vtkmodules", "scipy"} & set(
        loaded.split()
    )


def test_an_unfinished_run_is_told_from_a_missing_one(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        Result(tmp_path)
    (tmp_path / "checkpoint.h5").touch()
    with pytest.raises(InputError, match="--resume"):
        Result(tmp_path)
