"""A line small enough that starting the process costs more than the run, and ways to disturb such a run."""

import json
import textwrap
from pathlib import Path

import h5py
import numpy as np
from launch import python

CASE = """
[mesh]
box = [[0], [1]]
cells = 16

[time]
end = 2.0
step = 0.1

[sources]
positions = [[0.3], [0.7]]
radius = 0.1
signal = "sin(2*pi*t)"

[sensors]
positions = [[0.15], [0.4], [0.6], [0.85]]
radius = 0.05

[data]
noise = 0.02

[truth]
potential = "10*bump(4*abs(x-(1+t)/4))"

[inversion]
preset = "paper"
"""
RECONSTRUCT = ("reconstruct", "case.toml", "-o", "out", "--no-report")

_DRIVER = """
import fxwave
import atexit, os, signal, sys
RANK = int(os.environ.get("PMI_RANK") or os.environ.get("OMPI_COMM_WORLD_RANK") or 0)

def before(owner, name, action, call=1, rank=None):
    '''Do something before the n-th call of a function, on one rank or on all.'''
    original, calls = getattr(owner, name), []
    def patched(*arguments, **options):
        calls.append(None)
        if len(calls) == call and rank in (None, RANK):
            action()
        return original(*arguments, **options)
    setattr(owner, name, patched)

{fault}

from fxwave.cli import main
try:
    main()
except SystemExit as leaving:
    with open(f"status-{{RANK}}", "w") as file:
        file.write(str(leaving.code))
    raise
"""


def write_case(folder="."):
    path = Path(folder, "case.toml")
    path.write_text(CASE)
    return path


def settings(*overrides):
    return [word for override in overrides for word in ("--set", override)]


def driver(fault=""):
    """Python's arguments for the fxwave command with this code run first."""
    return "-c", _DRIVER.format(fault=textwrap.dedent(fault))


def run(*arguments, fault="", ranks=1, **options):
    """The result also has the `statuses` of the ranks that left by themselves."""
    done = python(*driver(fault), *arguments, ranks=ranks, **options)
    notes = sorted(Path().glob("status-*"))
    done.statuses = [int(note.read_text()) for note in notes]
    for note in notes:
        note.unlink()
    return done


def the_message(done):
    """All that a failed run wrote to its error stream, which must be one message of fxwave's."""
    assert done.stderr.startswith("fxwave: "), done.stderr
    assert done.stderr.count("fxwave: ") == 1, done.stderr
    assert "Traceback" not in done.stderr + done.stdout, done.stderr
    return done.stderr


def contents(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def summary(folder="out"):
    return json.loads(Path(folder, "summary.json").read_text())


def difference(folder, reference):
    """Of two results' potentials, relative to the largest value."""
    with h5py.File(Path(folder, "result.h5")) as ours, h5py.File(Path(reference, "result.h5")) as theirs:
        expected = theirs["potential"][()]
        return np.abs(ours["potential"][()] - expected).max() / np.abs(expected).max()
