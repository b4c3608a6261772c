"""Work on some ranks whose failure must reach all of them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mpi4py import MPI

from fxwave.errors import FxwaveError


@contextmanager
def together(comm: MPI.Intracomm) -> Iterator[None]:
    """If the block fails on any rank, raise that error on every rank. It must not communicate."""
    failure = None
    try:
        yield
    except FxwaveError as error:
        failure = error
    if comm.allreduce(failure is not None, op=MPI.LOR):
        raise next(error for error in comm.allgather(failure) if error is not None)


def on_root[T](comm: MPI.Intracomm, task: Callable[[], T]) -> T:
    """Run a task on the first rank, and give its value or its error to all."""
    with together(comm):
        value = task() if comm.rank == 0 else None
    return comm.bcast(value)
