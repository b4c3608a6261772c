"""Matrices whose weights change, formed a few steps at a time, and the transpose of that.

Forming them anew in each sweep is as fast as reading stored ones from memory.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fxwave.algebra.kernels import BATCH, block, kernels, pointer
from fxwave.elements.coupling import Coupling
from fxwave.elements.transfer import Transferred
from fxwave.wave.material.known_weights import WeightHistory
from fxwave.wave.stepping.scheme import Clock, Stencil, total


@dataclass(frozen=True)
class Part:
    """What one weight adds to a matrix."""

    coupling: Coupling
    change: np.ndarray | Transferred | WeightHistory  # (knot, node)
    stencil: Stencil


class StepMatrices:
    """The values of a base plus the parts at each time step. One stays valid until the next is asked for."""

    def __init__(self, base: np.ndarray, parts: Sequence[Part], clock: Clock, size: int = 0) -> None:
        """Diagonal matrices stay short, unless `size` is that of a whole one."""
        self.size = max(size, len(base), *(part.coupling.extent for part in parts))
        self._base, self._clock = (
            np.pad(base, (0, self.size - len(base))) if len(base) < self.size else base,
            clock,
        )
        if static := [part for part in parts if part.change.shape[0] == 1 and total(part.stencil)]:
            self._prepare(static)
            self._form(0)
            self._base = np.append(self._values[0], self._base[self.varying :])
        self._prepare([part for part in parts if part.change.shape[0] > 1])
        self._whole = self._base.copy() if 0 < self.varying < self.size else None

    def __getitem__(self, step: int) -> np.ndarray:
        if not self.varying:
            return self._base
        batch, slot = divmod(step, BATCH)
        if batch != self._held:
            self._form(batch)
        if self._whole is None:
            return self._rows[slot]
        self._whole[: self.varying] = self._rows[slot]
        return self._whole

    def _prepare(self, parts: list[Part]) -> None:
        self.varying = max((part.coupling.extent for part in parts), default=0)
        """How many of the values change from step to step."""
        self._parts, self._held = [(part, block(part.change.shape[1], BATCH)) for part in parts], -1
        self._values = block(BATCH, self.varying)
        self._values[:] = self._base[: self.varying]
        self._rows = list(self._values)

    def _form(self, batch: int) -> None:
        compiled, is_alone = kernels(BATCH), len(self._parts) == 1
        if not is_alone:  # the parts may fill different entries, so each adds to them
            self._values[:] = self._base[: self.varying]
        base, values = pointer(self._base if is_alone else None), pointer(self._values)
        for part, nodal in self._parts:
            knots, weights = _batch(batch, self._clock, part.change.shape[0], part.stencil)
            compiled.blend(len(nodal), len(weights), *map(pointer, (part.change[knots], weights, nodal)))
            compiled.form_matrices(part.coupling.c, base, pointer(nodal), self.varying, values)
        self._held = batch


class Gradient:
    """Collects the derivative of Σ_steps Σ_sources zᵀ part u by the part's change, from the last step down to 0."""

    def __init__(self, coupling: Coupling, shape: tuple[int, int], stencil: Stencil, clock: Clock) -> None:
        self._coupling, self._stencil, self._clock = coupling, stencil, clock
        self._pairs, self._is_static = block(BATCH, coupling.entries), shape[0] == 1
        self.sums = np.zeros(shape)
        """This rank's share, as (knot, node)."""

    def add(self, step: int, u: np.ndarray, z: np.ndarray) -> None:
        # For a static change all steps share one slot, which is spread once.
        batch, slot = (0, 0) if self._is_static else divmod(step, BATCH)
        kernels(u.shape[1]).pair_waves(self._coupling.c, pointer(u), pointer(z), pointer(self._pairs[slot]))
        if slot == 0 and (step == 0 or not self._is_static):
            nodal = block(self.sums.shape[1], BATCH)
            kernels(BATCH).spread_pairs(self._coupling.c, pointer(self._pairs), pointer(nodal))
            knots, weights = _batch(batch, self._clock, len(self.sums), self._stencil)
            self.sums[knots] += weights @ nodal.T
            self._pairs[:] = 0


@functools.lru_cache(maxsize=2**14)
def _batch(index: int, clock: Clock, knots: int, stencil: Stencil) -> tuple[slice, np.ndarray]:
    """The knots on which a batch of time steps depends, and their weights as (knot, step)."""
    offsets, factors = np.transpose(stencil)
    positions = clock.shares(index * BATCH + np.arange(BATCH)[:, None] + offsets) * (knots - 1)
    used = np.arange(int(positions.min()), int(np.ceil(positions.max())) + 1)
    return slice(used[0], used[-1] + 1), np.maximum(1 - np.abs(used[:, None, None] - positions), 0) @ factors
