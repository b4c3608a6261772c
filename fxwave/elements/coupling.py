"""The entries of a matrix as a fixed sparse linear map of a weight's nodal values, so that no time loop assembles."""

import numpy as np
from scipy import sparse

from fxwave.algebra.kernels import ffi, pointer
from fxwave.algebra.pattern import Pattern


class Coupling:
    def __init__(self, pattern: Pattern, upper: np.ndarray, weights: sparse.csr_array) -> None:
        """`weights` is (entry, node), for the entries on and above the diagonal whose places are `upper`."""
        filled = np.flatnonzero(np.diff(weights.indptr))  # a term on the boundary has few entries
        upper = upper[filled].astype(np.int32)
        row, column = (index[upper] for index in pattern.entries())
        starts, nodes = (
            np.append(weights.indptr[filled], weights.nnz).astype(np.int64),
            weights.indices.astype(np.int32),
        )
        self.entries = len(upper)
        self.extent = pattern.diagonal_size if upper.max(initial=0) < pattern.diagonal_size else pattern.size
        """How many of a matrix's values it may change."""
        self._arrays = (row, column, upper, pattern.lookup()(column, row), starts, nodes, weights.data.copy())
        self.c = ffi.new("Coupling *", (self.entries, *map(pointer, self._arrays)))


class SymmetricMatrices:
    """A coupling's matrices in compressed rows, for a static change."""

    def __init__(self, coupling: Coupling, rows: int, nodes: int, *, is_half: bool) -> None:
        """With `is_half`, it gives the triangle T of which a matrix is T + Tᵀ."""
        row, column, _, _, starts, node, weights = coupling._arrays
        self._upper = sparse.csr_array((weights, node, starts), shape=(coupling.entries, nodes))
        self._shares = np.where(is_half & (row == column), 0.5, 1)
        beside = np.flatnonzero((row != column) & (not is_half))
        entries = np.append(np.arange(coupling.entries), beside)
        places = np.append(row, column[beside]), np.append(column, row[beside])
        self.structure = sparse.csr_array((entries, places), shape=(rows, rows))
        """Its values are the numbers of the coupling's entries."""

    def __call__(self, nodal: np.ndarray) -> sparse.csr_array:
        structure = self.structure
        values = (self._shares * (self._upper @ nodal))[structure.data]
        return sparse.csr_array((values, structure.indices, structure.indptr), shape=structure.shape)

    def transpose(self, values: np.ndarray) -> np.ndarray:
        return (self._shares * np.bincount(self.structure.data, values, len(self._shares))) @ self._upper
