"""Adds the shared rows of neighbouring ranks to each other.

Each rank packs its rows into an outbox and sends one message a neighbour. A neighbour on the same machine
reads the outbox in place, so its message is empty and only says that the rows are there.

Two outboxes take turns. When a rank comes back to one, it has heard from every neighbour in between, so all
of them have finished reading it.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI

from fxwave.algebra.kernels import kernels, pointer
from fxwave.runtime import shared_memory

TAG = 7401
Borders = dict[int, slice]
"""For each neighbour, its part of the list of shared rows."""


@dataclass(frozen=True)
class _Turn:
    outbox: Any
    requests: list[MPI.Prequest]
    inboxes: list[tuple[int, Any, Any]]  # the count of a border's rows, their numbers and their values


class Exchange:
    def __init__(
        self, comm: MPI.Intracomm, rows: np.ndarray, borders: Borders, width: int, dtype: np.dtype
    ) -> None:
        """All neighbours make theirs at the same time."""
        self._turns: list[_Turn] = []
        compiled, is_double = kernels(width), dtype == np.float64
        self._take = compiled.take_doubles if is_double else compiled.take_reals
        self._add = compiled.add_doubles if is_double else compiled.add_reals
        self._rows = (len(rows), pointer(rows))

        def boxes(memory: Any) -> np.ndarray:
            return np.frombuffer(memory, dtype).reshape(2, -1, width)

        with shared_memory.offered(2 * len(rows) * width * dtype.itemsize) as (memory, name):
            offers = swap(comm, {rank: (name, part) for rank, part in borders.items()})
            attached = {
                rank: boxes(theirs)[:, part]
                for rank, (other, part) in offers.items()
                if (theirs := shared_memory.attach(other))
            }
            reads_in_place = swap(comm, {rank: rank in attached for rank in borders})

        for turn, outbox in enumerate(boxes(memory)):
            requests, inboxes = [], []
            for rank, part in borders.items():
                inbox = attached[rank][turn] if rank in attached else np.empty_like(outbox[part])
                requests.append(comm.Recv_init(bytearray() if rank in attached else inbox, rank, TAG))
                requests.append(comm.Send_init(b"" if reads_in_place[rank] else outbox[part], rank, TAG))
                inboxes.append((len(inbox), pointer(rows[part]), pointer(inbox)))
            self._turns.append(_Turn(pointer(outbox), requests, inboxes))
        self._next_turns = itertools.cycle(self._turns)

    def start(self, block: Any) -> None:
        """`block` is a pointer. Its shared rows must not change until `finish`."""
        self._turn = turn = next(self._next_turns)
        self._take(*self._rows, block, turn.outbox)
        MPI.Prequest.Startall(turn.requests)

    def finish(self, block: Any) -> None:
        MPI.Request.Waitall(self._turn.requests)
        for inbox in self._turn.inboxes:
            self._add(*inbox, block)

    def __del__(self) -> None:
        for turn in self._turns:
            for request in turn.requests:
                request.free()


def swap[T](comm: MPI.Intracomm, notes: dict[int, T]) -> dict[int, T]:
    """Give each of these ranks its note, and take one from each."""
    sending = [comm.isend(note, rank, TAG) for rank, note in notes.items()]
    received = {rank: comm.recv(source=rank, tag=TAG) for rank in notes}
    MPI.Request.waitall(sending)
    return received
