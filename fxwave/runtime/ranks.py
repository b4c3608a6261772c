"""Keeps the ranks together: a failure on some must reach all of them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

from fxwave.errors import FxwaveError


@contextmanager
def collective_errors(comm: MPI.Intracomm) -> Iterator[None]:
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
    with collective_errors(comm):
        value = task() if comm.rank == 0 else None
    return comm.bcast(value)


def directed_by_root[T, Q](
    comm: MPI.Intracomm, task: Callable[[Callable[[Q], Any]], T], service: Callable[[Q], Any]
) -> T:
    """As `on_root`, for a task that may ask all ranks to run a collective service.

    Only the service may raise fxwave's errors, which it does on all ranks.
    """
    if comm.rank > 0:
        while (request := comm.bcast(None)) is not None:
            service(*request)
        return comm.bcast(None)

    def ask(request: Q) -> Any:
        return service(*comm.bcast((request,)))

    value = task(ask)
    comm.bcast(None)
    return comm.bcast(value)


def all_are_here(error: object) -> bool:
    """Whether a block that ends with this error, or with None, may communicate to release its objects.

    Any other error than fxwave's may be one rank's alone, which would then wait for ever. PETSc takes over
    what is not released, and destroys it on all ranks together once all have dropped it.
    """
    return error is None or isinstance(error, FxwaveError)


def split(world: MPI.Intracomm, groups: int) -> tuple[MPI.Intracomm, MPI.Intracomm]:
    """This rank's group, and the ranks that have its place in the other groups.

    Both last as long as `world`, because PETSc objects on them may outlive any one problem.
    """
    if groups == 1:
        return world, MPI.COMM_SELF
    splits = world.Get_attr(_SPLITS)
    if not isinstance(splits, dict):
        world.Set_attr(_SPLITS, splits := {})
    if groups not in splits:
        group, member = divmod(world.rank, world.size // groups)
        splits[groups] = MPI.Intracomm(world.Split(group, member)), MPI.Intracomm(world.Split(member, group))
    return splits[groups]


def private(comm: MPI.Intracomm) -> MPI.Intracomm:
    """A twin that lasts as long, so that a receive which the caller has pending takes no message of ours or DOLFINx's."""
    if comm.size == 1:
        return comm
    twin = comm.Get_attr(_TWIN)
    if not isinstance(twin, MPI.Intracomm):
        comm.Set_attr(_TWIN, twin := comm.Dup())
    return twin


def _free_splits(world: MPI.Comm, key: int, splits: dict[int, tuple[MPI.Intracomm, MPI.Intracomm]]) -> None:
    for pair in splits.values():
        for comm in pair:
            comm.Free()


_SPLITS = MPI.Comm.Create_keyval(delete_fn=_free_splits)
_TWIN = MPI.Comm.Create_keyval(delete_fn=lambda comm, key, twin: twin.Free())
