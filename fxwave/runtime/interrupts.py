"""SIGINT and SIGTERM, turned into an error that all ranks raise at the same point."""

import signal

from mpi4py import MPI

from fxwave.errors import InterruptError

_received = [0]


def defer_signals() -> None:
    """Call this after PETSc has started, since that installs handlers that abort."""
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: _received.append(number))


def raise_if_interrupted(comm: MPI.Intracomm) -> None:
    if number := comm.allreduce(_received[-1], op=MPI.MAX):
        raise InterruptError(number, f"stopped by {signal.Signals(number).name}")
