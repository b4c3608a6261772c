"""REGINN: regularisation by inexact Newton iteration (Rieder, 1999)."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace

from petsc4py import PETSc

from fxwave.algebra.operators import Derivative, LinearMap, Operator
from fxwave.case.thresholds import CLEARLY
from fxwave.errors import SolverError, WaveOverflowError
from fxwave.inverse.continuation import Continuation
from fxwave.inverse.inner import InnerSolver
from fxwave.inverse.misfit import Misfit, ResidualNorms
from fxwave.inverse.policy import INNER_PATIENCE, RoundRules
from fxwave.inverse.stopping import MaxSteps, Reduced, Round, Step, at_dead_end
from fxwave.inverse.tolerances import ToleranceRule, constant

_OVERFLOW = ResidualNorms(math.inf, math.inf, None, math.inf)


@dataclass(frozen=True)
class Iterate:
    x: PETSc.Vec
    residual: PETSc.Vec | None  # None where the wave overflows
    jacobian: Derivative | None = None


@dataclass(frozen=True)
class Reginn:
    operator: Operator
    misfit: Misfit
    riesz: LinearMap
    inner: InnerSolver
    tolerance: ToleranceRule
    stop: RoundRules
    halvings: int = 0  # of a step that raises the residual
    continuation: Continuation | None = None
    shorten: Callable[[PETSc.Vec], None] | None = None  # a step, to where its linearisation may hold
    tangent: Operator | None = None  # a linearisation near the solution, which is cheap to evaluate

    def run(self, x: PETSc.Vec, record: Round) -> Iterator[PETSc.Vec]:
        """Yield each iterate once the record has its step. A record with steps resumes a run."""
        if record.reason:
            return
        steps = record.steps
        leapt = (yield from self._leap(x, record)) if self.tangent and len(steps) <= 1 else None
        if record.reason:
            return
        iterate = leapt or self._linearize(x)
        del x, leapt  # they would outlive their use by the whole round
        if not steps:
            yield self._note(record, iterate.x, Step(_norms(self.misfit, iterate), None, 0))
        while not record.reason:
            mu = self.tolerance(steps)
            for misfit in self._misfits(iterate, steps):
                s, scores = self._newton_step(iterate, misfit, mu)
                if s is not None:
                    iterate = self._line_search(iterate, s, misfit)
                    shortfall = _norms(misfit, iterate).score / (min(scores) or 1) - 1
                    norms, inner = _norms(self.misfit, iterate), len(scores) - 1
                    yield self._note(
                        record, iterate.x, Step(norms, mu, inner, misfit is not self.misfit, shortfall)
                    )
                    break
            else:
                record.reason = at_dead_end(steps)

    def solve(self, x: PETSc.Vec, record: Round) -> PETSc.Vec:
        """Run to the end, and return the best iterate."""
        for iterate in self.run(x, record):
            if record.best_step is record.steps[-1]:
                x = iterate
        return x

    def on(self, linear: Operator) -> "Reginn":
        """The same method for a linearised problem, which needs no tolerance and has no cycles to skip."""
        return replace(self, operator=linear, tolerance=constant(0), continuation=None, tangent=None)

    def _leap(self, x: PETSc.Vec, record: Round) -> Generator[PETSc.Vec, None, Iterate | None]:
        """The first outer step, which solves the whole problem on the tangent and so takes a single evaluation."""
        assert self.tangent
        linear = Round()
        solution = self.on(self.tangent).solve(x, linear)
        if not record.steps:
            yield self._note(record, x, linear.steps[0])
        if record.reason:
            return None
        if linear.best_step is linear.steps[0]:
            record.reason = at_dead_end(record.steps)
            return None
        iterate = self._try(solution)
        norms = _norms(self.misfit, iterate)
        shortfall = norms.score / (linear.best_step.residual.score or 1) - 1
        # Where the problem is far from linear, plain steps follow from the first guess.
        if not 1 + shortfall < CLEARLY:
            return None
        inner = sum(step.inner for step in linear.steps)
        yield self._note(record, solution, Step(norms, None, inner, shortfall=shortfall))
        return iterate

    def _misfits(self, iterate: Iterate, steps: list[Step]) -> list[Misfit]:
        """What the next step tries to reduce: a part of the data that is in phase, if need be, or else all."""
        assert iterate.residual is not None
        focus = self.continuation and self.continuation.focus(self.misfit, iterate.residual, steps)
        return [focus, self.misfit] if focus else [self.misfit]

    def _newton_step(
        self, iterate: Iterate, misfit: Misfit, mu: float
    ) -> tuple[PETSc.Vec | None, list[float]]:
        """The first s with ‖Φ' s − b‖ < μ ‖b‖, or an earlier one that predicts held-out readings better.

        Also the scores before the first inner iteration and after each.
        """
        assert iterate.jacobian and iterate.residual is not None
        stop = Reduced(mu) | self.stop.inner
        if misfit is not self.misfit:
            # A window has no held-out readings that could confirm a gain.
            stop |= MaxSteps(INNER_PATIENCE)
        best = None
        steps = [Step(misfit.norms(iterate.residual))]
        for s, residual in self.inner(iterate.jacobian, self.riesz, misfit.fitted_gram, iterate.residual):
            left = misfit.norms(residual)
            if all(left.score < step.residual.score for step in steps):
                best = s.copy(best) if misfit.holdout else s
            steps.append(Step(left))
            if stop(steps):
                break
        return best, [step.residual.score for step in steps]

    def _line_search(self, iterate: Iterate, s: PETSc.Vec, misfit: Misfit) -> Iterate:
        """The first of s, s/2, ... that lowers the residual, or else the last."""
        before = _norms(misfit, iterate)
        if self.shorten:
            self.shorten(s)
        for _ in range(self.halvings + 1):
            trial = self._try(iterate.x + s)
            if _norms(misfit, trial).fitted < before.fitted:
                break
            s.scale(0.5)
        s.destroy()
        return trial

    def _try(self, x: PETSc.Vec) -> Iterate:
        try:
            return self._linearize(x)
        except (WaveOverflowError, SolverError):  # a wild step may make the matrix indefinite
            return Iterate(x, None)

    def _linearize(self, x: PETSc.Vec) -> Iterate:
        predicted, jacobian = self.operator.linearize(x)
        return Iterate(x, self.misfit.residual(predicted), jacobian)

    def _note(self, record: Round, x: PETSc.Vec, step: Step) -> PETSc.Vec:
        record.steps.append(step)
        record.reason = self.stop.outer(record.steps)
        return x


def _norms(misfit: Misfit, iterate: Iterate) -> ResidualNorms:
    return _OVERFLOW if iterate.residual is None else misfit.norms(iterate.residual)
