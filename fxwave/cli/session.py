"""The frame around a command that runs on all ranks."""

import gc
from collections.abc import Iterator
from contextlib import closing, contextmanager

import fxwave.cli.startup  # noqa: F401

# isort: split
from mpi4py import MPI

from fxwave.cli.ending import end_all, leave_together
from fxwave.cli.messages import complain
from fxwave.cli.terminal import Terminal
from fxwave.errors import InterruptError
from fxwave.runtime.interrupts import pending_interrupt, raise_if_interrupted

UNTRUSTED = 3


@contextmanager
def session(if_interrupted: str = "") -> Iterator[Terminal]:
    """`if_interrupted` tells the user how to go on after a signal."""
    gc.freeze()
    gc.enable()
    world = MPI.COMM_WORLD
    try:
        with closing(Terminal(speaks=world.rank == 0)) as terminal:
            raise_if_interrupted(world)
            yield terminal
            raise_if_interrupted(world)
    except Exception as error:
        # Ctrl-C also ends child processes, such as the compiler, whose failure is then beside the point.
        cause = pending_interrupt() or error
        if isinstance(cause, InterruptError):
            cause = InterruptError(cause.signal_number, if_interrupted)
        end_all(cause)


def end_if_untrusted(warnings: list[str]) -> None:
    for warning in warnings if MPI.COMM_WORLD.rank == 0 else ():
        complain(f"warning: {warning}")
    if warnings:
        leave_together(UNTRUSTED)
