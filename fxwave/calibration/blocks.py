"""Solves a sparse, positive definite system, which usually falls apart into small blocks."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

# Limit: of a block that is inverted. SuperLU reserves thirty times a matrix's memory, so it gets only larger ones.
_LARGEST_DENSE = 512


def solver(matrix: sparse.csr_array) -> Callable[[np.ndarray], np.ndarray]:
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import splu

    _, labels = connected_components(matrix, directed=False)
    sizes = np.bincount(labels)[labels]
    if sizes.max() > _LARGEST_DENSE:
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve

    entries = matrix.tocoo()
    by_block = np.argsort(labels, kind="stable")
    inverses = []
    for size in np.unique(sizes):
        members = by_block[sizes[by_block] == size].reshape(-1, size)
        place = np.zeros(len(labels), int)
        place[members] = np.arange(members.size).reshape(members.shape)
        own = sizes[entries.row] == size
        blocks = np.zeros((members.size, size))
        blocks[place[entries.row[own]], place[entries.col[own]] % size] = entries.data[own]
        inverse = np.linalg.inv(blocks.reshape(-1, size, size))
        # A product and its transpose must agree to rounding, however ill-conditioned the block is.
        inverses.append((members, (inverse + inverse.transpose(0, 2, 1)) / 2))

    def solve(right: np.ndarray) -> np.ndarray:
        solution = np.empty(len(right))
        for members, inverse in inverses:
            solution[members] = (inverse @ right[members][:, :, None])[:, :, 0]
        return solution

    return solve
