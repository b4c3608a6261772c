"""The data that are to be fitted, and the size of a residual on the fitted and the held-out readings."""

import math
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from fxwave.algebra.operators import LinearMap, Operator

_FEW = 40  # held-out readings that tell a residual to about a tenth
# By so many variances of a reading, one estimate must beat another for that to be more than chance.
_EVIDENCE = 4.0


@dataclass(frozen=True)
class ResidualNorms:
    """Norms of a residual, relative to the data. Those of a part are scaled up to stand for the whole."""

    whole: float
    fitted: float
    held_out: float | None
    score: float
    """What tells a better estimate from a worse one."""


@dataclass(frozen=True)
class Holdout:
    mask: np.ndarray  # of the local entries; the inner product must not couple these with the others
    count: int
    share: float

    @property
    def margin(self) -> float:
        """The least ratio of two scores that is significant."""
        return math.sqrt(1 + _EVIDENCE / (_FEW + self.count))

    @property
    def scatter(self) -> float:
        """The share by which a score may lie above the noise by chance."""
        return math.sqrt(_EVIDENCE / (_FEW + self.count))


@dataclass(frozen=True)
class Misfit:
    data: PETSc.Vec
    gram: LinearMap
    norm: float  # of the measured data, which `data` may be a correction of
    holdout: Holdout | None = None
    instrument: Operator | None = None  # what a prediction goes through before it is compared with the data

    def residual(self, predicted: PETSc.Vec) -> PETSc.Vec:
        residual = self.data.copy()
        residual.axpy(-1, predicted)
        return residual

    def fitted_gram(self, residual: PETSc.Vec) -> PETSc.Vec:
        """The Gram matrix of the fitted readings times the residual."""
        return self._without_held(self.gram(residual))

    def norms(self, residual: PETSc.Vec) -> ResidualNorms:
        weighted = self.gram(residual)
        whole = weighted.dot(residual) / self.norm**2
        if self.holdout is None:
            return ResidualNorms(math.sqrt(whole), math.sqrt(whole), None, math.sqrt(whole))
        fitted, share = self._without_held(weighted).dot(residual) / self.norm**2, self.holdout.share
        fitted, held_out = fitted / (1 - share), max(whole - fitted, 0) / share
        # A few held-out readings are an erratic judge, so the fitted ones then get a smaller vote too.
        vote = _FEW / (_FEW + self.holdout.count)
        return ResidualNorms(
            *map(math.sqrt, (whole, fitted, held_out, (held_out + vote * fitted) / (1 + vote)))
        )

    def _without_held(self, data: PETSc.Vec) -> PETSc.Vec:
        if self.holdout is not None:
            data.array_w[self.holdout.mask] = 0
        return data
