"""Tests marked `two_ranks` run once alone, and once more under mpirun through test_ranks.py."""

import os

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
        os._exit(1)  # mpirun then ends the others. An abort would lose the message


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder that all ranks share."""
    shared = MPI.COMM_WORLD.bcast(tmp_path)
    monkeypatch.chdir(shared)
    yield shared
    MPI.COMM_WORLD.barrier()
