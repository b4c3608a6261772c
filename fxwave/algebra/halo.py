"""The rows of a rank, and those that it shares with others."""

from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI

from fxwave.algebra.exchange import TAG, Exchange, swap
from fxwave.algebra.kernels import SLICE, pointer

_WINDOW = 256  # rows are sorted only within so many, which keeps neighbours close in memory


class Halo:
    """The chosen rows of a DOLFINx index map, numbered with the owned ones first."""

    def __init__(
        self, comm: MPI.Intracomm, index_map: Any, chosen: np.ndarray, lengths: np.ndarray | None = None
    ) -> None:
        """Given the lengths of a matrix's rows, it renumbers them for speed: like beside like, the shared last."""
        self.comm = comm
        sharers = index_map.index_to_dest_ranks(TAG)
        sharer_counts = np.diff(sharers.offsets)
        indices = np.flatnonzero(chosen).astype(np.int32)
        if lengths is not None:
            kind = (sharer_counts[indices] > 0).astype(int) + (indices >= index_map.size_local)
            indices = indices[np.argsort(kind, kind="stable")]
            windows = np.arange(len(indices)) // _WINDOW
            indices = indices[np.lexsort((lengths[indices], windows, np.sort(kind)))]
        self.indices, self.size = indices, len(indices)
        self.owned = int(np.count_nonzero(chosen[: index_map.size_local]))
        self.total: int = comm.allreduce(self.owned)
        self.row_of = np.full(len(chosen), -1, np.int32)
        self.row_of[indices] = np.arange(self.size)

        index = np.repeat(np.arange(len(chosen), dtype=np.int32), sharer_counts)
        rank, index = sharers.array[chosen[index]], index[chosen[index]]
        # Both sides of a border list its rows by their global index.
        order = np.lexsort((index_map.local_to_global(index), rank))
        self._shared = self.row_of[index[order]]
        self.interior = int(self._shared.min(initial=self.size)) // SLICE * SLICE
        neighbours, counts = np.unique(rank, return_counts=True)
        self._borders = {
            int(neighbour): slice(end - count, end)
            for neighbour, count, end in zip(neighbours, counts, np.cumsum(counts), strict=True)
        }
        self.has_neighbours = bool(self._borders)
        self._exchanges: dict[tuple[int, np.dtype], Exchange] = {}

    def add(self, block: np.ndarray) -> None:
        """Turn partial sums into whole ones on every rank that shares them."""
        if self.has_neighbours:
            exchange, rows = self.exchange(block), pointer(block)
            exchange.start(rows)
            exchange.finish(rows)

    def compute(self, block: np.ndarray, kernel: Callable[..., None], *arguments: Any) -> None:
        """Fill the block by `kernel(first row, end, *arguments)` and `add` it, while the messages travel."""
        if not self.has_neighbours:
            kernel(0, self.size, *arguments)
            return
        exchange, rows = self.exchange(block), pointer(block)
        kernel(self.interior, self.size, *arguments)
        exchange.start(rows)
        kernel(0, self.interior, *arguments)
        exchange.finish(rows)

    def share(self, block: np.ndarray) -> None:
        """Copy the owners' values to the ghosts."""
        if self.has_neighbours:
            block[self.owned :] = 0
            self.add(block)

    def combine(self, values: np.ndarray, operation: np.ufunc) -> None:
        """Add, or take the least of, the values of all ranks that share a row. Rows run along the last axis.

        It takes any shape and type, and is too slow for a time step.
        """
        borders = {rank: self._shared[part] for rank, part in self._borders.items()}
        for rank, theirs in swap(
            self.comm, {rank: values[..., rows] for rank, rows in borders.items()}
        ).items():
            values[..., borders[rank]] = operation(values[..., borders[rank]], theirs)

    def global_rows(self) -> np.ndarray:
        numbers = np.zeros((self.size, 1))
        numbers[:, 0] = np.arange(self.size) + self.comm.scan(self.owned) - self.owned
        self.share(numbers)
        return numbers[:, 0].astype(np.int64)

    def exchange(self, block: np.ndarray) -> Exchange:
        """The exchange for blocks like this one."""
        kind = (block.shape[1], block.dtype)
        if kind not in self._exchanges:
            self._exchanges[kind] = Exchange(self.comm, self._shared, self._borders, *kind)
        return self._exchanges[kind]
