"""The layout of square sparse matrices, which lets the kernels work on several rows at once.

The values begin with the diagonal. The other entries follow in slices of `SLICE` rows: the first entry of
each of those rows, then the second of each, and so on. Zeros fill up the shorter rows of a slice.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from fxwave.algebra.kernels import SLICE, ffi, kernels, pointer

CHUNK = 64 * SLICE  # rows by which a wavefront advances: as many as halo.py sorts together
_COLUMN_FACTOR = 8  # see OFF_DIAGONAL in kernels.c


class Pattern:
    """Where a matrix has entries. Matrices on it are plain arrays of `size` values.

    A diagonal matrix may have only the first `diagonal_size` of them.
    """

    def __init__(self, matrix: sparse.csr_array, *, owned: int) -> None:
        self.rows = matrix.shape[0]
        self.diagonal = slice(self.rows)
        row = np.repeat(np.arange(self.rows), np.diff(matrix.indptr))
        beside = row != matrix.indices
        row, column = row[beside], matrix.indices[beside]

        lengths = np.bincount(row, minlength=-(-self.rows // SLICE) * SLICE)
        sizes = SLICE * lengths.reshape(-1, SLICE).max(axis=1, initial=0)
        self._starts = np.cumsum(np.append(len(lengths), sizes))
        self.diagonal_size, self.size = int(self._starts[0]), int(self._starts[-1])

        position = np.arange(len(row)) - (np.cumsum(lengths) - lengths)[row]
        columns = self._row_of_each_value().astype(np.uint64)
        columns[self._starts[row // SLICE] + position * SLICE + row % SLICE] = column
        self._pairs = _COLUMN_FACTOR * (columns[::2] | columns[1::2] << 32)
        last_columns = np.minimum(np.arange(CHUNK, self.rows + CHUNK, CHUNK), self.rows) - 1
        np.maximum.at(last_columns, row // CHUNK, column)
        needed = np.maximum.accumulate(last_columns) // CHUNK + 1
        self.ready = np.searchsorted(needed, np.arange(len(needed) + 1), side="right").astype(np.int32)
        """For each n, how many leading chunks of rows have all their columns within the first n chunks."""
        # How far to prefetch: somewhat beyond nearly all columns. The few of the shared rows lie at the far end.
        reach = int(1.5 * np.quantile(column - row, 0.95)) if len(row) else 0
        self.c = ffi.new("Pattern *", (self.rows, owned, reach, pointer(self._starts), pointer(self._pairs)))

    def entries(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and the column of each value. The zeros that fill up lie on the diagonal."""
        columns = np.empty(self.size, np.int32)
        columns[::2], columns[1::2] = divmod(self._pairs // _COLUMN_FACTOR, 2**32)[::-1]
        return self._row_of_each_value(), columns

    def lookup(self) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """A map from rows and columns to their places among the values. It is large, so drop it soon."""
        row, column = self.entries()
        places = np.flatnonzero((row != column) | (np.arange(self.size) < self.rows)).astype(np.int32)
        table = sparse.csr_array((places, (row[places], column[places])), shape=(self.rows, self.rows))
        return lambda rows, columns: table[rows, columns] if len(rows) else np.empty(0, np.int32)

    def as_sparse(self, values: np.ndarray) -> sparse.csr_array:
        used = np.flatnonzero(values)
        places = tuple(index[used] for index in self.entries())
        return sparse.csr_array((values[used], places), shape=(self.rows, self.rows))

    def trimmed(self, values: np.ndarray) -> np.ndarray:
        """Only the diagonal, if the rest is zero."""
        return values if values[self.diagonal_size :].any() else values[: self.diagonal_size].copy()

    def multiply(self, values: np.ndarray, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        if out is None:
            out = np.empty_like(x)
        if len(values) < self.size:
            kernels(x.shape[1]).diagonal_product(self.rows, pointer(values), pointer(x), pointer(out))
        else:
            kernels(x.shape[1]).product(0, self.rows, self.c, pointer(values), pointer(x), pointer(out))
        return out

    def _row_of_each_value(self) -> np.ndarray:
        slices = np.arange(self._starts[0], dtype=np.int32).clip(max=self.rows - 1).reshape(-1, SLICE)
        return np.append(slices, slices.repeat(np.diff(self._starts) // SLICE, axis=0))
