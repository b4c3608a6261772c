"""Linear least squares in named groups of parameters, and the choice of the groups that the data support."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from scipy import sparse

type Columns = Any
"""A dense or a sparse array of (reading, parameter)."""
Amounts = dict[str, np.ndarray]

_RIDGE = 1e-9  # of a column's own square; it settles what the columns leave open


class Regression:
    def __init__(
        self, columns: Mapping[str, Columns], weights: np.ndarray, ridges: Mapping[str, float] | None = None
    ) -> None:
        """Minimises Σ weights × residual² + Σ ridge × amount²."""
        self._columns, self._weights, names = columns, weights, list(columns)
        weighted = {name: sparse.diags_array(weights) @ columns[name] for name in names}
        blocks: dict[tuple[str, str], sparse.sparray] = {}
        for row in names:
            for column in names:
                known = blocks.get((column, row))
                blocks[row, column] = (
                    sparse.csr_array(columns[row].T @ weighted[column]) if known is None else known.T
                )
        normal = sparse.block_array([[blocks[row, column] for column in names] for row in names])
        self._owner = np.repeat(np.array(names), [columns[name].shape[1] for name in names])
        normal = normal + sparse.diags_array([float((ridges or {}).get(name, 0)) for name in self._owner])
        diagonal = normal.diagonal()
        self._units = np.where(diagonal > 0, diagonal, 1) ** -0.5
        units = sparse.diags_array(self._units)
        self._normal = sparse.csr_array(units @ normal @ units + _RIDGE * sparse.eye_array(len(diagonal)))
        self._solvers: dict[frozenset[str], Callable[[np.ndarray], np.ndarray]] = {}

    def fit(self, target: np.ndarray, names: Collection[str] | None = None) -> Amounts:
        """The groups that are not named get zeros."""
        amounts = self._solve(self._moments(self._weights * target), names)
        return {name: amounts[self._owner == name] for name in self._columns}

    def values(self, amounts: Amounts) -> np.ndarray:
        return sum((self._columns[name] @ amounts[name] for name in amounts), np.zeros(len(self._weights)))

    def explained_transposed(self, readings: np.ndarray) -> np.ndarray:
        """The transpose of the map from a target to its fitted values."""
        amounts = self._solve(self._moments(readings), None)
        return self._weights * self.values({name: amounts[self._owner == name] for name in self._columns})

    def supported(self, target: np.ndarray, needed: Callable[[str, int], float]) -> list[str]:
        """Drops the weakest group until each explains, beside the others, the sum of squares that is `needed`.

        That takes a group's name and its number of parameters.
        """
        moments, kept = self._moments(self._weights * target), list(self._columns)
        costs = {name: needed(name, int(np.count_nonzero(moments[self._owner == name]))) for name in kept}

        def explained(names: list[str]) -> float:
            return float(moments @ self._solve(moments, names))

        while optional := [name for name in kept if costs[name] > 0]:
            whole = explained(kept)
            worth = {
                name: (whole - explained([n for n in kept if n != name])) / costs[name] for name in optional
            }
            # Of two groups that can stand in for each other, the one with more parameters goes.
            weak = [name for name in optional if worth[name] < 1]
            if not weak:
                break
            kept.remove(max(weak, key=lambda name: (1 - worth[name]) * np.sum(self._owner == name)))
        return kept

    def _moments(self, readings: np.ndarray) -> np.ndarray:
        return np.concatenate([columns.T @ readings for columns in self._columns.values()])

    def _solve(self, moments: np.ndarray, names: Collection[str] | None) -> np.ndarray:
        from scipy.sparse.linalg import splu

        key = frozenset(self._columns if names is None else names)
        chosen, amounts = np.flatnonzero(np.isin(self._owner, list(key))), np.zeros(len(moments))
        if len(chosen):
            if key not in self._solvers:
                self._solvers[key] = splu(self._normal[chosen][:, chosen].tocsc()).solve
            amounts[chosen] = self._units[chosen] * self._solvers[key]((self._units * moments)[chosen])
        return amounts


def beyond_chance(parameters: int) -> float:
    """The χ² that so many parameters explain of pure noise less than once in ten thousand times."""
    return parameters + 4 * math.sqrt(2 * parameters) + 10
