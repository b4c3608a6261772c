"""Tests marked `two_ranks` run once alone, and once more under mpirun through test_ranks.py."""

import os
import time

import pytest

import fxwave.runtime.stack  # noqa: F401

# isort: split
from mpi4py import MPI


def pytest_configure(config):
    config.addinivalue_line("markers", "two_ranks: also runs on two ranks")


def pytest_runtest_logreport(report):
    """A rank that went on after a failure would leave the other waiting for it."""
    if report.failed and MPI.COMM_WORLD.size > 1:
        os.write(2, f"rank {MPI.COMM_WORLD.rank} failed {report.nodeid}\n{report.longreprtext}\n".encode())
        time.sleep(0.5)  # lets the message out
        MPI.COMM_WORLD.Abort(1)  # after a plain exit, mpirun now and then leaves the others running


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder that all ranks share."""
    shared = MPI.COMM_WORLD.bcast(tmp_path)
    monkeypatch.chdir(shared)
    yield shared
    MPI.COMM_WORLD.barrier()
