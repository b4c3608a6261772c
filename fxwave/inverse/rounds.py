"""An inversion: one or more rounds of REGINN, each with priors and data refined by the one before."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from petsc4py import PETSc

from fxwave.inverse.bounds import Bounded
from fxwave.inverse.misfit import Misfit, ResidualNorms
from fxwave.inverse.operators import zeros_like
from fxwave.inverse.reginn import Reginn
from fxwave.inverse.steps import Step
from fxwave.inverse.stopping import Reason, StoppingRule


@dataclass
class Round:
    steps: list[Step] = field(default_factory=list)
    reason: Reason | None = None
    residual: ResidualNorms | None = None  # of its result, under the accurate model
    lag: float = 0.0  # how far the data that it fitted were from those corrected at its result

    @property
    def leading_step(self) -> Step:
        if self.reason == Reason.DISCREPANCY:
            return self.steps[-1]
        return min(self.steps, key=lambda step: step.residual.score)

    def follow(
        self, reginn: Reginn, start: PETSc.Vec, stop: StoppingRule
    ) -> Iterator[tuple[PETSc.Vec, bool]]:
        """Yield each iterate until the rule stops the run, and whether it is the best so far."""
        iterates = reginn.iterate(start, self.steps)
        del start  # it would outlive its use by the whole round
        while self.reason is None:
            x = next(iterates, None)
            self.reason = stop.at_dead_end(self.steps) if x is None else stop(self.steps)
            if x is not None:
                yield x, self.leading_step is self.steps[-1]


@dataclass
class State:
    """All that is needed to go on. Its vectors are replaced, never changed."""

    unknown: PETSc.Vec
    rounds: list[Round] = field(default_factory=lambda: [Round()])
    leader: PETSc.Vec | None = None  # the best potential of the running round
    guide: PETSc.Vec | None = None  # the result of the round before
    best: PETSc.Vec | None = None  # the result of the round `chosen`
    chosen: int = 0

    @property
    def finished(self) -> bool:
        return self.rounds[-1].residual is not None


@dataclass(frozen=True)
class Inversion:
    operator: Bounded
    evaluate: Callable[[PETSc.Vec], tuple[Misfit, PETSc.Vec | None]]
    """For a potential: the data corrected there, and the prediction if that took computing it."""
    solver: Callable[[Misfit, PETSc.Vec | None], Reginn]
    """For the data and the guide of a round."""
    stop: StoppingRule
    rounds: int

    def run(self, state: State) -> Iterator[bool]:
        """Advance the state to the end. Yields True after each step, and False after each round."""
        if state.finished:
            return
        first_guess = state.guide is None
        misfit, _ = self.evaluate(
            self.operator.potential(zeros_like(state.unknown)) if first_guess else state.guide
        )
        while not state.finished:
            yield from self._run_round(state, self.solver(misfit, state.guide))
            misfit = self._close_round(state, misfit)
            yield False

    def _run_round(self, state: State, reginn: Reginn) -> Iterator[bool]:
        for unknown, leads in state.rounds[-1].follow(reginn, state.unknown, self.stop):
            state.unknown = unknown
            if leads:
                state.leader = self.operator.potential(unknown)
            yield True

    def _close_round(self, state: State, fitted: Misfit) -> Misfit:
        current = state.rounds[-1]
        misfit, predicted = self.evaluate(state.leader)
        current.residual = current.leading_step.residual
        if predicted is not None:
            current.residual = misfit.sizes(misfit.residual(predicted))
            current.lag = misfit.sizes(misfit.residual(fitted.data)).whole

        if self._is_best(state, misfit):
            state.best, state.chosen = state.leader, len(state.rounds) - 1
        if len(state.rounds) < self.rounds and _is_gaining(state.rounds):
            state.rounds.append(Round())
            state.unknown, state.guide, state.leader = zeros_like(state.unknown), state.leader, None
        return misfit

    def _is_best(self, state: State, misfit: Misfit) -> bool:
        current, best = state.rounds[-1], state.rounds[state.chosen]
        if current is best:
            return True
        assert current.residual and best.residual and current.reason
        if misfit.holdout is None:
            return current.reason.is_regular
        # The first round's prior assumes least, so it stands unless the data clearly prefer another.
        margin = misfit.holdout.margin if state.chosen == 0 else 1
        return current.residual.score * margin < best.residual.score


def _is_gaining(rounds: list[Round]) -> bool:
    if rounds[-1].reason == Reason.MAX_OUTER:
        return False
    scores = [run.residual.score for run in rounds if run.residual and run.residual.held_out is not None]
    return len(scores) < 2 or scores[-1] < scores[-2]
