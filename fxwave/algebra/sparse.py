"""A fixed sparse matrix of any shape, times blocks."""

import numpy as np
from scipy import sparse

from fxwave.algebra.kernels import ffi, kernels, pointer


class Matrix:
    def __init__(self, matrix: sparse.sparray) -> None:
        matrix = sparse.csr_array(matrix, dtype=np.float64)
        self._height, filled = matrix.shape[0], np.flatnonzero(np.diff(matrix.indptr))
        indices = (filled, np.append(matrix.indptr[filled], matrix.nnz), matrix.indices)
        self._arrays = (*(array.astype(np.int32) for array in indices), matrix.data)
        self._c = ffi.new("Rows *", (len(filled), *map(pointer, self._arrays)))

    def multiply(self, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Where the matrix has an empty row, `out` must be zero already."""
        if out is None:
            out = np.zeros((self._height, x.shape[1]))
        kernels(x.shape[1]).rows_product(self._c, pointer(x), pointer(out))
        return out
