"""Ends all ranks with one message and one status, whether one of them fails or all do."""

import sys
import time
import traceback
from contextlib import suppress
from typing import NoReturn

from mpi4py import MPI

from fxwave.cli.messages import GRACE, complain, discard
from fxwave.errors import FxwaveError

_FAILURES = MPI.COMM_WORLD.Dup()  # apart from whatever the other ranks are waiting for


def end_all(error: Exception) -> NoReturn:
    comm, status = _FAILURES, error.status if isinstance(error, FxwaveError) else 1
    # Each failed rank tells all others, so that the lowest of them can speak for all.
    sent = [comm.isend(status, rank) for rank in range(comm.size)]
    statuses = {comm.rank: status} | _listen(comm)
    first, everywhere = min(statuses), len(statuses) == comm.size
    if comm.rank == first:
        _explain(error, "" if everywhere else f"on rank {comm.rank}: ")
    if everywhere:
        MPI.Request.waitall(sent)
        leave_together(statuses[first])
    # The wait lets the message out before the launcher tears the ranks down.
    time.sleep(0.5 if comm.rank == first else GRACE)
    discard(2)  # MPI would add a message of its own
    MPI.COMM_WORLD.Abort(status)


def leave_together(status: int) -> NoReturn:
    """A launcher may kill the other ranks when one leaves with an error, so none leaves early."""
    with suppress(OSError):
        sys.stdout.flush()
    _FAILURES.Barrier()
    sys.exit(status)


def _listen(comm: MPI.Intracomm) -> dict[int, int]:
    """The statuses of the ranks that fail within the time of grace."""
    statuses: dict[int, int] = {}
    deadline, envelope = time.monotonic() + GRACE, MPI.Status()
    while len(statuses) < comm.size and time.monotonic() < deadline:
        if comm.iprobe(status=envelope):
            statuses[envelope.source] = comm.recv(source=envelope.source)
        else:
            time.sleep(0.001)
    return statuses


def _explain(error: Exception, place: str) -> None:
    if isinstance(error, FxwaveError):
        complain(f"error: {place}{error}")
    elif isinstance(error, MemoryError):
        complain(f"error: {place}out of memory. State what is free in parallel.memory, or use a coarser mesh")
    else:
        complain(f"internal error: {place}{''.join(traceback.format_exception(error)).rstrip()}")
