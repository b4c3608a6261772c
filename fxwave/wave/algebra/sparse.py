"""Sparse matrices times blocks."""

import numpy as np
from scipy import sparse

from fxwave.wave.algebra.kernels import ffi, kernels, pointer


class Pattern:
    """Where a matrix has entries. Matrices on it are plain arrays of values."""

    def __init__(self, matrix: sparse.csr_array, *, owned: int | None = None) -> None:
        self.shape = matrix.shape
        self.starts = matrix.indptr.astype(np.int32, copy=False)
        self.columns = matrix.indices.astype(np.int32, copy=False)
        self.size = len(self.columns)
        rows = self.shape[0]
        fields = (rows, rows if owned is None else owned, pointer(self.starts), pointer(self.columns))
        self.c = ffi.new("Pattern *", fields)

    def rows(self) -> np.ndarray:
        """The row of each entry."""
        return np.repeat(np.arange(self.shape[0], dtype=np.int32), np.diff(self.starts))

    def matrix(self, values: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((values, self.columns, self.starts), shape=self.shape)

    def multiply(self, values: np.ndarray, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        if out is None:
            out = np.empty((self.shape[0], x.shape[1]))
        kernels(x.shape[1]).product(self.c, pointer(values), pointer(x), pointer(out))
        return out


class Matrix:
    """A fixed matrix."""

    def __init__(self, matrix: sparse.sparray) -> None:
        rows = sparse.csr_array(matrix, dtype=np.float64)
        self._pattern, self._values = Pattern(rows), rows.data

    def multiply(self, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return self._pattern.multiply(self._values, x, out)
