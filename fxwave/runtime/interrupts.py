"""SIGINT and SIGTERM, turned into an error that all ranks raise at the same point."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from fxwave.errors import InterruptError

if TYPE_CHECKING:
    from mpi4py import MPI

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_received: list[int] = []


def hold_signals() -> None:
    """Keep signals waiting while the libraries load: PETSc installs handlers that abort."""
    signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)


def defer_signals() -> None:
    """From here on, signals are only noted. Call this after PETSc has started."""
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)
    for number in _SIGNALS:
        signal.signal(number, _note)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)


def pending_interrupt() -> InterruptError | None:
    """For a signal that this rank has noted."""
    return InterruptError(_received[0]) if _received else None


def raise_if_interrupted(comm: "MPI.Intracomm") -> None:
    if comm.allreduce(len(_received)):
        raise next(filter(None, comm.allgather(pending_interrupt())))


@contextmanager
def interruptible() -> Iterator[None]:
    """For long work that does not communicate: a signal that would be deferred ends it at once."""
    if signal.getsignal(signal.SIGTERM) is not _note:  # a script's signals are its own
        yield
        return

    def interrupt(number: int, _: object) -> None:
        _received.append(number)
        raise InterruptError(number)

    # Python would print the error if it fell into a finaliser. The signal stays noted even then.
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        for number in _SIGNALS:
            signal.signal(number, interrupt)
        if not _received:
            yield
    finally:
        defer_signals()
        sys.unraisablehook = hook
        # Libraries turn the error into others, or swallow it.
        if error := pending_interrupt():
            raise error


def _note(number: int, _: object) -> None:
    _received.append(number)
