"""Matrices whose weights change, formed a few steps at a time, and the transpose of that.

Forming them anew in each sweep is as fast as reading stored ones from memory.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fxwave.algebra.kernels import BATCH, block, kernels, pointer
from fxwave.elements.coupling import Coupling
from fxwave.wave.known_weights import Drift
from fxwave.wave.scheme import Stencil, total


@dataclass(frozen=True)
class Part:
    """What one weight adds to a matrix."""

    coupling: Coupling
    change: np.ndarray | Drift  # (knot, node)
    stencil: Stencil


class StepMatrices:
    """The values of a base plus the parts at each time step. One stays valid until the next is asked for."""

    def __init__(self, base: np.ndarray, parts: Sequence[Part], steps: int) -> None:
        static = [part for part in parts if part.change.shape[0] == 1]
        self._base, self._steps, self._held = base, steps, -1
        if static := [part for part in static if total(part.stencil)]:
            self._prepare(static)
            self._form(0)
            self._base, self._held = self._values[0].copy(), -1
        self._prepare([part for part in parts if part.change.shape[0] > 1])
        self.varies = bool(self._parts)

    def __getitem__(self, step: int) -> np.ndarray:
        if not self.varies:
            return self._base
        batch, slot = divmod(step, BATCH)
        if batch != self._held:
            self._form(batch)
        return self._rows[slot]

    def _prepare(self, parts: list[Part]) -> None:
        self._parts = [(part, block(part.change.shape[1], BATCH)) for part in parts]
        self._values = block(BATCH * bool(parts), len(self._base))
        self._values[:] = self._base
        self._rows = list(self._values)

    def _form(self, batch: int) -> None:
        compiled, is_alone = kernels(BATCH), len(self._parts) == 1
        if not is_alone:  # the parts may fill different entries, so each adds to them
            self._values[:] = self._base
        base, values = pointer(self._base if is_alone else None), pointer(self._values)
        for part, nodal in self._parts:
            knots, weights = _batch(batch, self._steps, part.change.shape[0], part.stencil)
            compiled.blend(len(nodal), len(weights), *map(pointer, (part.change[knots], weights, nodal)))
            compiled.form_matrices(part.coupling.c, base, pointer(nodal), len(self._base), values)
        self._held = batch


class Gradient:
    """Collects the derivative of Σ_steps Σ_sources zᵀ part u by the part's change, from the last step down to 0."""

    def __init__(self, coupling: Coupling, shape: tuple[int, int], stencil: Stencil, steps: int) -> None:
        self._coupling, self._stencil, self._steps = coupling, stencil, steps
        self._pairs = block(coupling.entries, BATCH)
        self.sums = np.zeros(shape)
        """This rank's share, as (knot, node)."""

    def add(self, step: int, u: np.ndarray, z: np.ndarray) -> None:
        batch, slot = divmod(step, BATCH)
        kernels(u.shape[1]).pair_waves(self._coupling.c, pointer(u), pointer(z), slot, pointer(self._pairs))
        if slot == 0:
            nodal = block(self.sums.shape[1], BATCH)
            kernels(BATCH).spread_pairs(self._coupling.c, pointer(self._pairs), pointer(nodal))
            knots, weights = _batch(batch, self._steps, len(self.sums), self._stencil)
            self.sums[knots] += weights @ nodal.T


@functools.lru_cache(maxsize=2**14)
def _batch(index: int, steps: int, knots: int, stencil: Stencil) -> tuple[slice, np.ndarray]:
    """The knots on which a batch of time steps depends, and their weights as (knot, step)."""
    offsets, factors = np.transpose(stencil)
    positions = np.clip(index * BATCH + np.arange(BATCH)[:, None] + offsets, 0, steps) * (knots - 1) / steps
    used = np.arange(int(positions.min()), int(np.ceil(positions.max())) + 1)
    return slice(used[0], used[-1] + 1), np.maximum(1 - np.abs(used[:, None, None] - positions), 0) @ factors
