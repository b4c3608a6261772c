"""Adds the shared rows of neighbouring ranks to each other.

Each rank packs its rows into an outbox. A neighbour on the same machine reads them in place, once a counter
beside the outbox says that they are there. Any other neighbour gets one message.

Two outboxes take turns. When a rank comes back to one, it has heard from every neighbour in between, so all
of them have finished reading it.
"""

from typing import Any

import numpy as np
from mpi4py import MPI

from fxwave.algebra.kernels import BATCH, ffi, kernels, pointer
from fxwave.runtime import shared_memory

TAG = 7401  # any MPI tag
_HEAD = 128  # bytes for the counter, apart from the rows
Borders = dict[int, slice]
"""For each neighbour, its part of the list of shared rows."""


class Exchange:
    def __init__(
        self, comm: MPI.Intracomm, rows: np.ndarray, borders: Borders, width: int, dtype: np.dtype
    ) -> None:
        """All neighbours make theirs at the same time."""
        self._requests: tuple[list[MPI.Prequest], list[MPI.Prequest]] = ([], [])
        self._kernels = kernels(BATCH)  # any width will do

        def unpack(memory: Any) -> tuple[np.ndarray, np.ndarray]:
            return np.frombuffer(memory, np.int64, 1), np.frombuffer(memory, dtype, offset=_HEAD).reshape(
                2, -1, width
            )

        with shared_memory.offered(_HEAD + 2 * len(rows) * width * dtype.itemsize) as (memory, name):
            offers = swap(comm, {rank: (name, part) for rank, part in borders.items()})
            attached = {
                rank: unpack(theirs) for rank in offers if (theirs := shared_memory.attach(offers[rank][0]))
            }
            reads_in_place = swap(comm, {rank: rank in attached for rank in borders})

        (counter, outboxes), described = unpack(memory), []
        for rank, part in borders.items():
            if rank in attached:
                published, inboxes = attached[rank][0], attached[rank][1][:, offers[rank][1]]
            else:
                published, inboxes = None, np.empty_like(outboxes[:, part])
            for requests, inbox, outbox in zip(self._requests, inboxes, outboxes, strict=True):
                requests += [] if rank in attached else [comm.Recv_init(inbox, rank, TAG)]
                requests += [] if reads_in_place[rank] else [comm.Send_init(outbox[part], rank, TAG)]
            described.append(
                (inboxes.shape[1], pointer(rows[part]), pointer(published), [*map(pointer, inboxes)])
            )

        self.needs_messages = bool(self._requests[0])

        @ffi.callback("void(void)")
        def idle() -> None:
            comm.Iprobe()  # a neighbour may wait for an earlier message, which leaves only from inside MPI

        own = (
            pointer(rows),
            [*map(pointer, outboxes)],
            pointer(counter),
            ffi.new("Border[]", described),
            idle,
        )
        self.c = ffi.new("Exchange *", (len(rows), len(borders), width, bool(dtype == np.float64), 0, *own))
        self._alive = (own, described)

    def start(self, block: Any) -> None:
        """`block` is a pointer. Its shared rows must not change until `finish`."""
        self._kernels.exchange_start(self.c, block)
        if self.needs_messages:
            MPI.Prequest.Startall(self._requests[(self.c.turn - 1) % 2])

    def finish(self, block: Any) -> None:
        if self.needs_messages:
            MPI.Request.Waitall(self._requests[(self.c.turn - 1) % 2])
        self._kernels.exchange_finish(self.c, block)

    def __del__(self) -> None:
        for request in (*self._requests[0], *self._requests[1]):
            request.free()


def swap[T](comm: MPI.Intracomm, notes: dict[int, T]) -> dict[int, T]:
    """Give each of these ranks its note, and take one from each."""
    sending = [comm.isend(note, rank, TAG) for rank, note in notes.items()]
    received = {rank: comm.recv(source=rank, tag=TAG) for rank in notes}
    MPI.Request.waitall(sending)
    return received
