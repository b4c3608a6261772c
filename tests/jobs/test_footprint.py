"""The predicted memory against that of real runs, each in a process of its own."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from launch import fxwave, python

from fxwave import examples

CUBE = Path(__file__).parents[2] / "scripts" / "cube" / "case.toml"
SHORT = ["inversion.max_inner=2", "inversion.rounds=2", "inversion.tau=30"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "overrides"),
    [
        (examples.case_file("paper-hat-3d-grid"), []),
        (examples.case_file("panel"), SHORT),
        (CUBE, SHORT),  # 125 sensors in cells of 125 nodes
        (
            examples.case_file("corroding-panel"),
            [*SHORT[:2], "inversion.max_outer=2", "inversion.error_bars=0"],
        ),
    ],
    ids=["tetrahedra", "spectral squares", "spectral cubes", "surveys"],
)
def test_check_predicts_the_peak_to_a_fifth(case, overrides):
    settings = [word for override in overrides for word in ("--set", override)]
    [predicted] = re.findall(r"Peak memory: about (\d+) MiB", fxwave("check", case, *settings).stdout)
    fxwave("reconstruct", case, *settings, "-o", "out", "--no-report")
    peak = json.loads(Path("out/summary.json").read_text())["peak_memory"]
    assert peak / 2**20 == pytest.approx(int(predicted), rel=0.2)


def test_the_peak_is_not_that_of_the_parent_process():
    ballast = np.ones(2**26)
    script = (
        "import fxwave.runtime.stack, fxwave.runtime.memory as own; print(own.peak_memory(own.MPI.COMM_SELF))"
    )
    assert 2**24 < int(python("-c", script).stdout) < ballast.nbytes


def test_the_commands_load_no_drawing_library_before_they_draw():
    loaded = python("-c", "import sys, fxwave.cli.actions; print(*sys.modules)").stdout.split()
    assert "dolfinx" in loaded and not {"matplotlib", "jinja2", "pyvista"} & set(loaded)
