"""The inner product of the unknowns in time, (a, b) + α (a', b') + β (a'', b''), and its inverse.

Its Gram matrix G = W + α Δt D₁ᵀD₁ + β Δt D₂ᵀD₂ is what remains of the paper's system for M_c* when the four
ghost nodes are eliminated. Every node has the same G, so smoothing needs no communication.
The steps Δt may be uneven.
"""

import math

import numpy as np
from scipy import linalg, sparse

from fxwave.elements.windows import trapezoid

_NODES_AT_ONCE = 2048  # Limit: on the copy that LAPACK works on
# Limit: on the solves in space. Weights cannot vary faster than the smoothing lets the unknown.
_LAYERS_PER_SCALE = 4


class Constancy:
    """What takes the place of a TimeSmoother for a static unknown: G is the length of the experiment."""

    def __init__(self, end: float, rows: int = 1) -> None:
        """Several rows are kept equal."""
        self.weights, self._rows = np.array([end]), rows
        self.gram = sparse.diags_array(self.weights)

    def solve(self, values: np.ndarray) -> None:
        values[:] = values.sum(axis=0) / self.weights[0]

    def layers(self) -> tuple[np.ndarray, np.ndarray]:
        return np.full((self._rows, 1), 1 / self._rows), np.full((self._rows, 1), self.weights[0] ** -0.5)


class TimeSmoother:
    def __init__(self, times: np.ndarray, alpha: float, beta: float) -> None:
        self.times, self.weights, steps = times, trapezoid(times), np.diff(times)
        self._scale = max(math.sqrt(alpha), beta**0.25)
        identity = sparse.eye_array(len(times), format="csr")
        first = sparse.diags_array(1 / steps) @ (identity[1:] - identity[:-1])
        bends = first[1:] - first[:-1]
        self.gram = sparse.diags_array(self.weights) + alpha * first.T @ sparse.diags_array(steps) @ first
        if len(times) > 2:
            self.gram += beta * bends.T @ sparse.diags_array(1 / self.weights[1:-1]) @ bends
        bands = [np.pad(self.gram.diagonal(band), (band, 0))[: len(times)] for band in (2, 1, 0)]
        self._factor = linalg.cholesky_banded(bands)

    def solve(self, values: np.ndarray) -> None:
        """Replace the columns of (time, node) by G⁻¹ times them."""
        for start in range(0, values.shape[1], _NODES_AT_ONCE):
            part = values[:, start : start + _NODES_AT_ONCE]
            part[:] = linalg.cho_solve_banded((self._factor, False), part, check_finite=False)

    def layers(self) -> tuple[np.ndarray, np.ndarray]:
        """A few times that resolve what G lets through, as two matrices of (time, layer).

        The first takes means around those times. The second is an H with H Hᵀ ≈ G⁻¹ whose columns are
        bumps around them, so that a prior can put a different operator in space between Hᵀ and H at each.
        """
        end, intervals = self.times[-1] - self.times[0], len(self.times) - 1
        count = min(intervals, math.ceil(_LAYERS_PER_SCALE * end / self._scale)) if self._scale else intervals
        hats = np.maximum(
            1 - np.abs(np.arange(intervals + 1)[:, None] * count / intervals - np.arange(count + 1)), 0
        )
        means = self.weights[:, None] * hats / (self.weights @ hats)
        roots = np.sqrt(self.weights)[:, None]
        values, modes = linalg.eigh(self.gram.toarray() / roots / roots.T)
        root = (modes / np.sqrt(values)) @ modes.T / roots
        return means, root @ (roots * hats / np.sqrt(self.weights @ hats))
