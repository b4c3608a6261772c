"""Bounds and a background, as a change of the unknown: c = clip(background + x).

The priors act on x, which may pass the bounds freely. Projecting each iterate instead makes CG stall.
"""

import math
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from fxwave.inverse.operators import Derivative, Operator


class Bounded:
    def __init__(
        self, operator: Operator, background: PETSc.Vec | None, lower: float | None, upper: float | None
    ) -> None:
        self._operator = operator
        self._bounds = (-math.inf if lower is None else lower, math.inf if upper is None else upper)
        self._background = np.clip(0.0 if background is None else background.array_r, *self._bounds)
        self._is_identity = background is None and lower is None and upper is None

    def potential(self, x: PETSc.Vec) -> PETSc.Vec:
        if self._is_identity:
            return x
        potential = x.duplicate()
        np.clip(self._background + x.array_r, *self._bounds, out=potential.array_w)
        return potential

    def anomaly(self, potential: PETSc.Vec) -> np.ndarray:
        return potential.array_r - self._background

    def linearize(self, x: PETSc.Vec) -> tuple[PETSc.Vec, Derivative]:
        potential = self.potential(x)
        data, derivative = self._operator.linearize(potential)
        if self._is_identity:
            return data, derivative
        return data, _Restricted(derivative, free=potential.array_r == self._background + x.array_r)


@dataclass(frozen=True)
class _Restricted:
    derivative: Derivative
    free: np.ndarray

    def __call__(self, change: PETSc.Vec) -> PETSc.Vec:
        return self.derivative(self._restrict(change.copy()))

    def transpose(self, data: PETSc.Vec) -> PETSc.Vec:
        return self._restrict(self.derivative.transpose(data))

    def _restrict(self, vector: PETSc.Vec) -> PETSc.Vec:
        vector.array_w[~self.free] = 0
        return vector
