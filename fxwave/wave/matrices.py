"""The matrices that depend on the potential, formed a few steps at a time, and the transpose of that.

Forming them anew in each sweep is as fast as reading stored ones from memory.
"""

import functools

import numpy as np
from petsc4py import PETSc

from fxwave.algebra.kernels import BATCH, block, kernels, pointer
from fxwave.elements.potentials import Potentials
from fxwave.wave.discretisation import Discretisation


class StepMatrices:
    """The values of base + scale C(c) at each time step. One stays valid until the next is asked for."""

    def __init__(
        self,
        space: Discretisation,
        potentials: Potentials,
        potential: PETSc.Vec,
        *,
        steps: int,
        scale: float,
        base: np.ndarray | None = None,
    ) -> None:
        self._space, self._potentials, self._steps = space, potentials, steps
        self._potential = potentials.read(potential)
        values = block(BATCH, space.pattern.size)
        self._values = list(values)
        self._nodal, self._held = block(potentials.vertices.halo.size, BATCH), -1
        arguments = (pointer(base), scale, pointer(self._nodal), space.pattern.size, pointer(values))
        self._blend = kernels(BATCH).blend
        self._fill = functools.partial(kernels(BATCH).form_matrices, space.coupling.c, *arguments)

    def __getitem__(self, step: int) -> np.ndarray:
        batch, slot = divmod(step, BATCH)
        if batch != self._held:
            self._form(batch)
        return self._values[slot]

    def _form(self, batch: int) -> None:
        knots, weights = self._potentials.batch(batch, self._steps)
        halo = self._potentials.vertices.halo
        self._blend(halo.owned, len(weights), *map(pointer, (self._potential[knots], weights, self._nodal)))
        halo.share(self._nodal)
        self._fill()
        self._held = batch


class Gradient:
    """Collects h ↦ Σ_steps Σ_sources zᵀ C(h) u, from the last step down to step 0."""

    def __init__(self, space: Discretisation, potentials: Potentials, *, steps: int) -> None:
        self._coupling, self._potentials, self._steps = space.coupling, potentials, steps
        self._pairs = block(space.coupling.entries, BATCH)
        self.vector = potentials.zeros()

    def add(self, step: int, u: np.ndarray, z: np.ndarray) -> None:
        batch, slot = divmod(step, BATCH)
        kernels(u.shape[1]).pair_waves(self._coupling.c, pointer(u), pointer(z), slot, pointer(self._pairs))
        if slot == 0:
            self._spread(batch)

    def _spread(self, batch: int) -> None:
        halo = self._potentials.vertices.halo
        nodal = block(halo.size, BATCH)
        kernels(BATCH).spread_pairs(self._coupling.c, pointer(self._pairs), pointer(nodal))
        halo.add(nodal)
        knots, weights = self._potentials.batch(batch, self._steps)
        self._potentials.write(self.vector)[knots] += weights @ nodal[: halo.owned].T
