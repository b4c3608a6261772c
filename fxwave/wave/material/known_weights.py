"""The weights of the known medium, at the nodes of each cell."""

import functools

import numpy as np

from fxwave.case.coefficients import FIELDS
from fxwave.wave.material.equation import Equation, Term
from fxwave.wave.material.jumps import even_points
from fxwave.wave.material.medium import Samples

_JUMP = 2.0  # a cell across which a weight varies by more holds a jump, and a polynomial would overshoot


class KnownWeights:
    def __init__(
        self, equation: Equation, nodes: np.ndarray, mixed: np.ndarray | None, *, may_overshoot: bool
    ) -> None:
        """The cells in `mixed` get the mean that a fine laminate of their materials would have."""
        medium, specimen = equation.medium, equation.specimen
        self._equation, self._mixed = equation, mixed
        self.shape = (len(specimen.cell_nodes), len(nodes))
        self._samples = Samples(medium, specimen, nodes)
        self._inside = None if mixed is None else Samples(medium, specimen, even_points(specimen), mixed)
        self._may_overshoot = may_overshoot

    def __call__(self, term: Term, t: float = 0.0) -> np.ndarray:
        """A term's weight as (cell, node), or as (1, 1) if the weight is uniform."""
        values = term.weight({name: self._samples(name, t) for name in term.symbols})
        if values.shape[1] == 1:
            return values
        if self._may_overshoot and all(FIELDS[name].least == 0 for name in term.symbols):
            by_node = np.ascontiguousarray(values.T)  # NumPy is slow to reduce along short rows
            jumps = by_node.max(axis=0) > _JUMP * by_node.min(axis=0)
            values = np.where(jumps[:, None], by_node.mean(axis=0)[:, None], values)
        if self._inside is not None:
            inside, values = (
                term.weight({name: self._inside(name, t) for name in term.symbols}),
                values.copy(),
            )
            is_harmonic = term.is_positive and self._equation.has_gradient(term)
            values[self._mixed] = (1 / (1 / inside).mean(axis=1) if is_harmonic else inside.mean(axis=1))[
                :, None
            ]
        return values


class WeightHistory:
    """How far a weight has moved from its value at t = 0, as an array of (step, node) that is computed on demand."""

    def __init__(self, known: KnownWeights, term: Term, times: np.ndarray) -> None:
        first, self.shape = known(term), (len(times), known.shape[0] * known.shape[1])

        @functools.lru_cache(maxsize=8)  # the three matrices of a step, and neighbouring batches, share rows
        def row(step: int) -> np.ndarray:
            return np.broadcast_to(known(term, times[step]) - first, known.shape).ravel()

        self._row = row

    def __getitem__(self, steps: slice) -> np.ndarray:
        return np.array([self._row(step) for step in range(steps.start, steps.stop)])
