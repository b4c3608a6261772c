"""The statistical model of a laboratory: a sum of nuisances, each of which is absent unless the data show it.

A nuisance has a few *shapes* in each trace, such as the trace itself for a gain. Their amounts belong to an *owner*:
the laboratory, a transducer, a source, a sensor or the trace. Each survey has its own amounts. Only the products of
the shapes within each trace are needed, so that a choice among the nuisances never touches the readings.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from fxwave.calibration.blocks import solver
from fxwave.calibration.traces import ROLES, TraceIndex

LABORATORY, TRANSDUCER, TRACE = "laboratory", "transducer", "trace"
# Limit: a ridge of this share of a shape's own square settles what the shapes leave open.
_RIDGE = 1e-9
# Limit: of the memory for a normal matrix in the making.
_PRODUCTS_AT_ONCE = 2**19

type Key = tuple[str, str] | tuple[str, str, int]
"""A nuisance's name and a kind of owner; see Regression.group."""


@dataclass(frozen=True)
class Nuisance:
    columns: Any
    """The shapes, as a dense or a sparse array of (reading, shape)."""
    is_gain: bool = False
    """Whether they add to the logarithm of a gain, and not to the readings."""
    is_optional: bool = True
    owners: tuple[str, ...] = (LABORATORY,)
    is_wavelike: bool = False
    """Whether the shapes look like the wave, so that what is left of a wave passes for them more easily."""
    orders: tuple[int, ...] = ()
    """How many of the first shapes may be used without the others."""
    filters: np.ndarray | None = None
    """The logarithms of the filters that make the shapes from the wave, as (shape, frequency)."""
    is_by_role: bool = False
    """Whether the first half of the shapes is that of a trace's source, and the second that of its sensor."""
    is_sought: bool = True
    """Whether the selection looks for it. Otherwise it is found as an outlier; see ranges.py."""


@dataclass(frozen=True)
class Group:
    """The amounts of a nuisance for one kind of owner."""

    name: str
    nuisance: Nuisance
    kind: str
    parameters: np.ndarray  # their numbers, as (owner, shape)
    survey: np.ndarray  # of each owner
    number: np.ndarray  # of each owner's channel or transducer
    shapes: list[np.ndarray]  # for each end of a trace, the numbers of its shapes
    owners: list[np.ndarray]  # for each end, the owner of each trace

    @property
    def title(self) -> str:
        is_plain = self.kind == LABORATORY or len(self.nuisance.owners) == 1
        return self.name if is_plain else f"{self.kind} {self.name}"


@dataclass(frozen=True)
class Residual:
    """All that the regression needs of a residual."""

    moments: np.ndarray  # its products with the shapes, as (trace, shape)
    energies: np.ndarray  # of each trace


class Regression:
    """Amounts are one flat array. A choice of nuisances is a mask of it."""

    def __init__(
        self, index: TraceIndex, nuisances: Mapping[str, Nuisance], wave: np.ndarray, weights: np.ndarray
    ) -> None:
        self.index = index
        self.weights = weights
        # The table holds the shapes, so only a gain needs its columns again.
        self.nuisances = {
            name: own if own.is_gain else replace(own, columns=None) for name, own in nuisances.items()
        }
        self.groups: list[Group] = []
        self.shapes_of: dict[str, np.ndarray] = {}
        self.size = 0
        width = sum(own.columns.shape[1] for own in nuisances.values())
        self.table = np.zeros((index.count, index.lengths.max(), width))
        """The shapes, as (trace, reading, shape)."""
        first = 0
        for name, nuisance in nuisances.items():
            block = nuisance.columns.toarray() if sparse.issparse(nuisance.columns) else nuisance.columns
            last = first + block.shape[1]
            self.shapes_of[name] = np.arange(first, last)
            self.table[:, :, first:last] = index.as_table(
                wave[:, None] * block if nuisance.is_gain else block
            )
            self._add_groups(name, self.nuisances[name])
            first = last
        self._weight_table = index.as_table(weights)
        self.ridges = np.zeros(self.size)
        """They damp a step of the amounts."""

    def residual(self, values: np.ndarray) -> Residual:
        weighted = self.weights * values
        moments = self.index.as_table(weighted)[:, None] @ self.table
        return Residual(moments[:, 0], self.index.sums(weighted * values))

    def less(self, residual: Residual, local: np.ndarray) -> Residual:
        """What is left without these amounts of each trace's shapes."""
        if self._gram is None:
            values = self._weight_table * (self.table @ local[:, :, None])[:, :, 0]
            explained = (values[:, None] @ self.table)[:, 0]
        else:
            explained = (self._gram @ local[:, :, None])[:, :, 0]
        gains = np.sum(local * (2 * residual.moments - explained), axis=1)
        return Residual(residual.moments - explained, residual.energies - gains)

    def products(self, shapes: np.ndarray, traces: slice = slice(None)) -> np.ndarray:
        """Those of these shapes with each other, as (trace, shape, shape)."""
        if self._gram is not None:
            return self._gram[traces, shapes[:, None], shapes]
        table = self.table[traces, :, shapes]
        return (table * self._weight_table[traces, :, None]).transpose(0, 2, 1) @ table

    def local(self, amounts: np.ndarray) -> np.ndarray:
        """The amount of each shape in each trace."""
        return (self.mixing @ amounts).reshape(self.index.count, self.table.shape[2])

    def values(self, amounts: np.ndarray) -> np.ndarray:
        return self.index.from_table(self.table @ self.local(amounts)[:, :, None])

    def mask(self, groups: list[Group]) -> np.ndarray:
        chosen = np.zeros(self.size, bool)
        for group in groups:
            chosen[group.parameters] = True
        return chosen

    def named(self, *names: str) -> np.ndarray:
        """The mask of all amounts of these nuisances."""
        return self.mask([own for own in self.groups if own.name in names])

    def group(self, name: str, kind: str = LABORATORY, level: int = -1) -> Group | None:
        """`level` counts the orders; the last has all shapes."""
        groups = [own for own in self.groups if (own.name, own.kind) == (name, kind)]
        return groups[level] if groups else None

    @functools.cached_property
    def mixing(self) -> sparse.csc_array:
        """The map from the amounts to those of each trace's shapes."""
        width, traces = self.table.shape[2], np.arange(self.index.count)
        rows, columns = [np.zeros(0, int)], [np.zeros(0, int)]
        for group in self.groups:
            for shapes, owners in zip(group.shapes, group.owners, strict=True):
                rows.append((width * traces[:, None] + shapes).ravel())
                columns.append(group.parameters[owners].ravel())
        places = np.concatenate(rows), np.concatenate(columns)
        return sparse.csc_array((np.ones(len(places[0])), places), shape=(width * len(traces), self.size))

    @functools.cached_property
    def _gram(self) -> np.ndarray | None:
        """All products of the shapes, unless they would take more memory than the shapes do."""
        _, readings, width = self.table.shape
        if width > readings:
            return None
        return np.array(
            [(own.T * weights) @ own for own, weights in zip(self.table, self._weight_table, strict=True)]
        )

    def _add_groups(self, name: str, nuisance: Nuisance) -> None:
        index, every = self.index, self.shapes_of[name]
        for kind in nuisance.owners:
            if kind == TRANSDUCER:
                numbers = [index.transducer_of_trace(role) for role in ROLES]
                # Where none both sends and listens, only a response is a transducer's and not a source's or a sensor's.
                if (
                    len(nuisance.owners) > 1
                    and not nuisance.orders
                    and not np.intersect1d(numbers[0], numbers[1]).size
                ):
                    continue
            elif kind in ROLES:
                numbers = [index.channel_of_trace[kind]]
            else:
                numbers = [np.arange(index.count) * (kind == TRACE)]
            count = np.max(numbers) + 1
            keys, owners = np.unique(index.survey_of_trace * count + np.array(numbers), return_inverse=True)
            ends = np.split(every, 2) if nuisance.is_by_role else [every] * len(numbers)
            for order in (*nuisance.orders, len(ends[0])):
                parameters = self.size + np.arange(len(keys) * order).reshape(-1, order)
                self.size += parameters.size
                shapes = [end[:order] for end in ends]
                self.groups.append(
                    Group(name, nuisance, kind, parameters, *np.divmod(keys, count), shapes, list(owners))
                )


class LeastSquares:
    """Least squares for the chosen amounts."""

    def __init__(
        self,
        regression: Regression,
        chosen: np.ndarray,
        *,
        trace_weights: np.ndarray | None = None,
        parties: np.ndarray | None = None,
        damping: float = _RIDGE,
    ) -> None:
        """With `parties`, which label the chosen amounts, each party is fitted as if the others were absent.

        `damping` is a further ridge, as a share of each amount's own square.
        """
        self._regression, self._chosen = regression, np.flatnonzero(chosen)
        count, _, width = regression.table.shape
        self._weights = np.ones((count, 1)) if trace_weights is None else trace_weights[:, None]
        mixing = regression.mixing[:, self._chosen]
        traces, shapes = np.divmod(mixing.indices, width)
        self._used, shapes = np.unique(shapes, return_inverse=True)
        used = len(self._used)
        self._mixing = sparse.csc_array(
            (mixing.data, traces * used + shapes, mixing.indptr), shape=(count * used, len(self._chosen))
        )
        if not used:
            return

        by_rows = self._mixing.tocsr()
        parts = []
        for first in range(0, count, at_once := max(_PRODUCTS_AT_ONCE // used**2, 1)):
            some = slice(first, first + at_once)
            blocks = regression.products(self._used, some) * self._weights[some, :, None]
            gram = sparse.bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1))).tocsr()
            mixing = by_rows[first * used : (first + len(blocks)) * used]
            parts.append(mixing.T @ (gram @ mixing))
        normal = sum(parts[1:], parts[0]).tocoo()
        diagonal = normal.diagonal()
        self._units = np.where(diagonal > 0, diagonal, np.inf) ** -0.5
        normal.data *= self._units[normal.row] * self._units[normal.col]
        if parties is not None:
            normal.data[parties[normal.row] != parties[normal.col]] = 0
            normal.eliminate_zeros()
        ridges = sparse.diags_array(damping + regression.ridges[self._chosen] * self._units**2)
        self._solve = solver(sparse.csr_array(normal + ridges))

    def amounts(self, residual: Residual) -> np.ndarray:
        amounts = np.zeros(self._regression.size)
        amounts[self._chosen] = self._own_amounts(residual.moments[:, self._used])
        return amounts

    def explained(self, values: np.ndarray) -> np.ndarray:
        """The fitted values of a target."""
        return self._projected(self._regression.weights * values)

    def explained_transposed(self, values: np.ndarray) -> np.ndarray:
        return self._regression.weights * self._projected(values)

    def _projected(self, values: np.ndarray) -> np.ndarray:
        index = self._regression.index
        moments = index.as_table(values)[:, None] @ self._table
        local = self._mixing @ self._own_amounts(moments[:, 0])
        return index.from_table(self._table @ local.reshape(index.count, len(self._used), 1))

    def _own_amounts(self, moments: np.ndarray) -> np.ndarray:
        if not len(self._chosen):
            return np.zeros(0)
        return self._units * self._solve(self._units * ((self._weights * moments).ravel() @ self._mixing))

    @functools.cached_property
    def _table(self) -> np.ndarray:
        return self._regression.table[:, :, self._used]
