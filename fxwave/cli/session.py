"""Runs a command on all ranks, and ends them all with one message if any fails."""

import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from mpi4py import MPI
from petsc4py import PETSc  # noqa: F401  (it must start before its signal handlers are replaced)

import fxwave.runtime.stack  # noqa: F401
from fxwave.cli.messages import complain
from fxwave.cli.terminal import Terminal
from fxwave.errors import FxwaveError
from fxwave.runtime.interrupts import defer_signals
from fxwave.runtime.launcher import refuse_foreign_launcher

UNTRUSTED = 3
_GRACE = 3.0  # seconds that a failed rank waits for the others to fail too


@contextmanager
def session() -> Iterator[Terminal]:
    world = MPI.COMM_WORLD
    failures = world.Dup()  # apart from whatever the other ranks are waiting for
    terminal = Terminal(speaks=world.rank == 0)
    defer_signals()
    try:
        refuse_foreign_launcher()
        yield terminal
    except Exception as error:
        terminal.close()
        _end_all(failures, error)
    finally:
        terminal.close()


def end_if_untrusted(warnings: list[str]) -> None:
    for warning in warnings if MPI.COMM_WORLD.rank == 0 else ():
        complain(f"warning: {warning}")
    if warnings:
        _leave_together(MPI.COMM_WORLD, UNTRUSTED)


def _end_all(comm: MPI.Intracomm, error: Exception) -> NoReturn:
    """Each failed rank tells all others, so that the lowest of them can speak for all."""
    status = error.status if isinstance(error, FxwaveError) else 1
    sent = [comm.isend(None, rank) for rank in range(comm.size)]
    failed: set[int] = set()
    deadline, source = time.monotonic() + _GRACE, MPI.Status()
    while len(failed) < comm.size and time.monotonic() < deadline:
        if comm.iprobe():
            comm.recv(status=source)
            failed.add(source.source)
        else:
            time.sleep(0.001)
    if comm.rank == min(failed):
        _explain(error, "" if len(failed) == comm.size else f"on rank {comm.rank}: ")
    if len(failed) == comm.size:
        MPI.Request.waitall(sent)
        _leave_together(comm, status)
    # The wait lets the message out before the launcher tears the ranks down.
    time.sleep(0.2 if comm.rank == min(failed) else _GRACE)
    MPI.COMM_WORLD.Abort(status)


def _explain(error: Exception, place: str) -> None:
    if isinstance(error, FxwaveError):
        complain(f"error: {place}{error}")
    elif isinstance(error, MemoryError):
        complain(f"error: {place}out of memory. State what is free in parallel.memory, or use a coarser mesh")
    else:
        complain(f"internal error: {place}{''.join(traceback.format_exception(error)).rstrip()}")


def _leave_together(comm: MPI.Intracomm, status: int) -> NoReturn:
    """A launcher may kill the other ranks when one leaves with an error, so none leaves early."""
    sys.stdout.flush()
    comm.Barrier()
    sys.exit(status)
