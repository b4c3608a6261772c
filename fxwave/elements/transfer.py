"""Takes a function on the mesh of the unknowns to the nodes of the spectral cells."""

import numpy as np
from scipy import sparse

KNOTS_AT_ONCE = 16  # neighbouring windows share a knot or two, which are computed twice


class Transfer:
    """The map from a function that is linear on a finer mesh to the nodes of each spectral cell."""

    def __init__(self, vertices: np.ndarray, count: int, local: np.ndarray) -> None:
        """`vertices` are each cell's, out of `count`. `local` is (node, vertex of a cell)."""
        self._vertices, self._local = vertices, local
        self.size = len(vertices) * len(local)
        entries = np.ones(vertices.size), (vertices.ravel(), np.arange(vertices.size))
        self._sum = sparse.csr_array(entries, shape=(count, vertices.size))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Map (knot, vertex) to (knot, node of a cell)."""
        by_cell = values.take(self._vertices, axis=1).reshape(-1, self._local.shape[1])
        return (by_cell @ self._local.T).reshape(len(values), self.size)

    def transpose(self, values: np.ndarray) -> np.ndarray:
        by_cell = (values.reshape(-1, len(self._local)) @ self._local).reshape(
            len(values), self._vertices.size
        )
        return np.ascontiguousarray((self._sum @ by_cell.T).T)


class Transferred:
    """A function's transfer as an array of (knot, node of a cell), computed a few knots at a time.

    All of it would be several times the size of the unknowns, and fresh memory is slow to touch.
    """

    def __init__(self, transfer: Transfer, values: np.ndarray) -> None:
        self._transfer, self._values, self.shape = transfer, values, (len(values), transfer.size)
        self._first, self._rows = 0, np.empty((0, transfer.size))

    def __getitem__(self, knots: slice) -> np.ndarray:
        if knots.start < self._first or knots.stop > self._first + len(self._rows):
            count = max(KNOTS_AT_ONCE, knots.stop - knots.start)
            is_backwards = knots.start < self._first
            self._first = max(knots.stop - count, 0) if is_backwards else knots.start
            self._rows = self._transfer(self._values[self._first : self._first + count])
        return self._rows[knots.start - self._first : knots.stop - self._first]
