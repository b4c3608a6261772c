"""The data that are to be fitted, and the size of a residual on the fitted and the held-out readings."""

import math
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from fxwave.inverse.operators import LinearMap


@dataclass(frozen=True)
class Sizes:
    """Norms of a residual, relative to the data. Those of a part are scaled up to stand for the whole."""

    whole: float
    fitted: float
    held_out: float | None

    @property
    def score(self) -> float:
        """What tells a better estimate from a worse one."""
        return self.fitted if self.held_out is None else self.held_out


@dataclass(frozen=True)
class Holdout:
    mask: np.ndarray  # of the local entries; the inner product must not couple these with the others
    count: int
    share: float


@dataclass(frozen=True)
class Misfit:
    data: PETSc.Vec
    gram: LinearMap
    norm: float  # of the measured data, which `data` may be a correction of
    holdout: Holdout | None = None

    def residual(self, predicted: PETSc.Vec) -> PETSc.Vec:
        residual = self.data.copy()
        residual.axpy(-1, predicted)
        return residual

    def weigh(self, residual: PETSc.Vec) -> PETSc.Vec:
        """The Gram matrix of the fitted readings times the residual."""
        return self._without_held(self.gram(residual))

    def sizes(self, residual: PETSc.Vec) -> Sizes:
        weighted = self.gram(residual)
        whole = weighted.dot(residual) / self.norm**2
        if self.holdout is None:
            return Sizes(math.sqrt(whole), math.sqrt(whole), None)
        fitted, share = self._without_held(weighted).dot(residual) / self.norm**2, self.holdout.share
        return Sizes(
            math.sqrt(whole), math.sqrt(fitted / (1 - share)), math.sqrt(max(whole - fitted, 0) / share)
        )

    def _without_held(self, data: PETSc.Vec) -> PETSc.Vec:
        if self.holdout is not None:
            data.array_w[self.holdout.mask] = 0
        return data
