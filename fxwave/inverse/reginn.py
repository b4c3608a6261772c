"""REGINN: regularisation by inexact Newton iteration (Rieder, 1999)."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from petsc4py import PETSc

from fxwave.errors import WaveOverflowError
from fxwave.inverse.inner import InnerSolver
from fxwave.inverse.misfit import Misfit, ResidualNorms
from fxwave.inverse.operators import Derivative, LinearMap, Operator
from fxwave.inverse.steps import Step
from fxwave.inverse.tolerances import ToleranceRule

_PATIENCE = 3  # inner iterations that may pass without a better prediction of the held-out readings
_OVERFLOW = ResidualNorms(math.inf, math.inf, None, math.inf)


@dataclass(frozen=True)
class Reginn:
    operator: Operator
    misfit: Misfit
    riesz: LinearMap
    inner: InnerSolver
    tolerance: ToleranceRule
    max_inner: int
    halvings: int = 0  # of a step that raises the residual

    def iterate(self, x: PETSc.Vec, steps: list[Step]) -> Iterator[PETSc.Vec]:
        """Yield x_k, each after adding its record to `steps`. Earlier records resume a run.

        The caller applies the stopping rule. This ends only when no step can be made.
        """
        b, derivative = self._linearize(x)
        if not steps:
            steps.append(Step(self.misfit.sizes(b)))
            yield x
        while True:
            before, mu = steps[-1].residual, self.tolerance(steps)
            s, inner = self._newton_step(derivative, b, before, mu)
            if s is None:
                return
            for _ in range(self.halvings + 1):
                try:
                    b, derivative = self._linearize(trial := x + s)
                    after = self.misfit.sizes(b)
                except WaveOverflowError:
                    after = _OVERFLOW
                if after.fitted < before.fitted:
                    break
                s.scale(0.5)
            x = trial
            s.destroy()
            steps.append(Step(after, mu, inner))
            yield x

    def _linearize(self, x: PETSc.Vec) -> tuple[PETSc.Vec, Derivative]:
        predicted, derivative = self.operator.linearize(x)
        return self.misfit.residual(predicted), derivative

    def _newton_step(
        self, derivative: Derivative, b: PETSc.Vec, size: ResidualNorms, mu: float
    ) -> tuple[PETSc.Vec | None, int]:
        """The first s with ‖Φ' s − b‖ < μ ‖b‖, or an earlier one that predicts held-out readings better."""
        best, best_score, best_at, count = None, size.score, 0, 0
        iterates = self.inner(derivative, self.riesz, self.misfit.weigh, b)
        for count, (s, residual) in enumerate(itertools.islice(iterates, self.max_inner), start=1):
            left = self.misfit.sizes(residual)
            if left.score < best_score:
                best, best_score, best_at = s.copy(best) if self.misfit.holdout else s, left.score, count
            if left.fitted < mu * size.fitted or count - best_at >= _PATIENCE:
                break
        return best, count
