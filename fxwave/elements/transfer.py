"""From a function that is linear on a finer mesh to the nodes of each spectral cell."""

import numpy as np
from scipy import sparse


class Transfer:
    def __init__(self, vertices: np.ndarray, count: int, local: np.ndarray) -> None:
        """`vertices` are each cell's, out of `count`. `local` is (node, vertex of a cell)."""
        self._vertices, self._local = vertices, local
        self.size = len(vertices) * len(local)
        entries = np.ones(vertices.size), (vertices.ravel(), np.arange(vertices.size))
        self._sum = sparse.csr_array(entries, shape=(count, vertices.size))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """From (knot, vertex) to (knot, node of a cell)."""
        by_cell = values.take(self._vertices, axis=1).reshape(-1, self._local.shape[1])
        return (by_cell @ self._local.T).reshape(len(values), self.size)

    def transpose(self, values: np.ndarray) -> np.ndarray:
        by_cell = (values.reshape(-1, len(self._local)) @ self._local).reshape(
            len(values), self._vertices.size
        )
        return np.ascontiguousarray((self._sum @ by_cell.T).T)
