import os
import subprocess
import sys

import h5py
import pytest
from case.examples import CASE, saved
from case.fuzzing import TARGETS, fuzz

from fxwave import limits

CAPPED = """
import resource, sys
from pathlib import Path
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (10, 10))
from fxwave.case.load import load_case
from fxwave.case.traces.describe import describe
from fxwave.errors import InputError

for path in map(Path, sys.argv[1:]):
    try:
        load_case(path) if path.suffix == ".toml" else describe(path)
    except InputError as error:
        print(error)
assert not {"dolfinx", "mpi4py", "petsc4py"} & set(sys.modules)
"""


@pytest.mark.parametrize("target", TARGETS)
def test_damaged_input_is_read_or_refused(tmp_path, target):
    outcomes = fuzz(target, 600, 0, tmp_path)
    assert min(outcomes["read"], outcomes["refused"]) > 10


def sparse(path, size):
    with path.open("wb") as file:
        file.truncate(size)
    return path


def test_input_beyond_the_limits_is_refused_in_little_time_and_memory(tmp_path):
    changes = [
        ("cells = 8", "cells = 3000000", "3.6e+13 cells"),
        ("[[0, 0], [1, 1]]\ncells = 8", "[[0, 0, 0], [1, 1, 1]]\ncells = 3000000", "1.62e+20 cells"),
        ("step = 0.1", "step = 1e-300", "steps; the limit"),
        ("8*pi*t", "9**9**9", "too large"),
        ("8*pi*t", "(" * 10_000 + "t" + ")" * 10_000, "characters; the limit"),
        ("8*pi*t", "(" * 4000 + "t" + ")" * 4000, "nested"),
        ("8*pi*t", "-" * 9000 + "t", "nested"),
        ("8*pi*t", "t**" * 3000 + "t", "nested"),
        ("= 8", "= " + "[" * 10_000 + "]" * 10_000, "nested"),
        ("= 8", "= " + "9" * 100_000, "not valid TOML"),
        ("cells", "a." * 100_000 + "a", "too many parts"),
    ]
    expected = {
        saved(tmp_path / f"{number}.toml", CASE.replace(old, new)): cause
        for number, (old, new, cause) in enumerate(changes)
    }
    expected[sparse(tmp_path / "large.toml", limits.CASE_BYTES + 1)] = "larger than the limit"
    expected[sparse(tmp_path / "large.csv", limits.TABLE_BYTES + 1)] = "larger than the limit"
    with h5py.File(tmp_path / "large.h5", "w") as file:
        file.create_dataset("data", (10**4, 10**4, 10**4), "f8", chunks=True)
    expected[tmp_path / "large.h5"] = "more than the limit"

    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", CAPPED, *expected]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120, env=environment)
    assert run.returncode == 0, run.stderr
    for message, cause in zip(run.stdout.splitlines(), expected.values(), strict=True):
        assert cause in message
        assert len(message) < 500
