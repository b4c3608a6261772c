"""The rows that ranks share, and their exchange."""

from typing import Any

import numpy as np
from mpi4py import MPI

from fxwave.wave.algebra.kernels import kernels, pointer

_TAG = 7401


class Halo:
    """The chosen rows of a DOLFINx index map, numbered with the owned ones first."""

    def __init__(self, comm: MPI.Intracomm, index_map: Any, chosen: np.ndarray) -> None:
        self.comm = comm
        self.indices = np.flatnonzero(chosen).astype(np.int32)
        self.size = len(self.indices)
        self.owned = int(np.count_nonzero(chosen[: index_map.size_local]))
        self.total: int = comm.allreduce(self.owned)
        self.row_of = np.where(chosen, np.cumsum(chosen) - 1, -1).astype(np.int32)

        sharers = index_map.index_to_dest_ranks(_TAG)
        index = np.repeat(np.arange(len(chosen), dtype=np.int32), np.diff(sharers.offsets))
        rank, index = sharers.array[chosen[index]], index[chosen[index]]
        # Both sides of a border list its rows by their global index.
        order = np.lexsort((index_map.local_to_global(index), rank))
        self._shared = self.row_of[index[order]]
        neighbours, counts = np.unique(rank, return_counts=True)
        self._borders = [
            (int(neighbour), slice(end - count, end))
            for neighbour, count, end in zip(neighbours, counts, np.cumsum(counts), strict=True)
        ]
        self._exchanges: dict[tuple[int, np.dtype], _Exchange] = {}

    def add(self, block: np.ndarray) -> None:
        """Turn partial sums into whole ones on every rank that shares them, by one message a neighbour."""
        if self._borders:
            kind = (block.shape[1], block.dtype)
            if kind not in self._exchanges:
                self._exchanges[kind] = _Exchange(self.comm, self._shared, self._borders, *kind)
            self._exchanges[kind](block)

    def share(self, block: np.ndarray) -> None:
        """Copy the owners' values to the ghosts."""
        block[self.owned :] = 0
        self.add(block)

    def global_rows(self) -> np.ndarray:
        numbers = np.zeros((self.size, 1))
        numbers[:, 0] = np.arange(self.size) + self.comm.scan(self.owned) - self.owned
        self.share(numbers)
        return numbers[:, 0].astype(np.int64)


class _Exchange:
    def __init__(
        self,
        comm: MPI.Intracomm,
        rows: np.ndarray,
        borders: list[tuple[int, slice]],
        width: int,
        dtype: np.dtype,
    ) -> None:
        self._rows = rows.astype(np.intp)
        self._sent, received = np.empty((2, len(rows), width), dtype)
        self._requests = [comm.Recv_init(received[part], rank, _TAG) for rank, part in borders]
        self._requests += [comm.Send_init(self._sent[part], rank, _TAG) for rank, part in borders]
        self._add = kernels(width).add_doubles if dtype == np.float64 else kernels(width).add_reals
        self._received = (len(rows), pointer(rows), pointer(received))

    def __call__(self, block: np.ndarray) -> None:
        block.take(self._rows, axis=0, out=self._sent, mode="clip")
        MPI.Prequest.Startall(self._requests)
        MPI.Request.Waitall(self._requests)
        self._add(*self._received, pointer(block))

    def __del__(self) -> None:
        for request in self._requests:
            request.free()
