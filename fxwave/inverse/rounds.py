"""An inversion: one or more rounds of REGINN, each with priors and data refined by the one before."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from petsc4py import PETSc

from fxwave.inverse.misfit import Misfit
from fxwave.inverse.policy import StoppingPolicy
from fxwave.inverse.reginn import Reginn
from fxwave.inverse.stopping import Round


@dataclass
class State:
    """All that is needed to go on. Its vectors are replaced, never changed. All but x hold coefficients."""

    x: PETSc.Vec
    rounds: list[Round] = field(default_factory=lambda: [Round()])
    best_iterate: PETSc.Vec | None = None  # of the running round
    previous_estimate: PETSc.Vec | None = None  # the result of the round before
    result: PETSc.Vec | None = None  # that of the round `chosen`
    chosen: int = 0

    @property
    def finished(self) -> bool:
        return self.rounds[-1].residual is not None


@dataclass(frozen=True)
class Rounds:
    transform: Callable[[PETSc.Vec], PETSc.Vec]
    """Maps x to the coefficients."""
    correct: Callable[[PETSc.Vec | None], tuple[Misfit, PETSc.Vec | None]]
    """For an estimate, or None at first: the data corrected there, and the prediction if that took computing it."""
    solver: Callable[[Misfit, PETSc.Vec | None, int], Reginn]
    """Builds REGINN from a round's data, the estimate of the round before, and its number."""
    stop: StoppingPolicy
    start: Callable[[PETSc.Vec], PETSc.Vec]
    """The x from which a round starts, for the estimate of the round before."""

    def run(self, state: State) -> Iterator[bool]:
        """Advance the state to the end. Yields True after each step, and False after each round."""
        if state.finished:
            return
        misfit, _ = self.correct(state.previous_estimate)
        while not state.finished:
            yield from self._run_round(state, self.solver(misfit, state.previous_estimate, len(state.rounds)))
            misfit = self._close_round(state, misfit)
            yield False

    def _run_round(self, state: State, reginn: Reginn) -> Iterator[bool]:
        record = state.rounds[-1]
        for x in reginn.run(state.x, record):
            state.x = x
            if record.best_step is record.steps[-1]:
                state.best_iterate = self.transform(x)
            yield True

    def _close_round(self, state: State, fitted: Misfit) -> Misfit:
        record = state.rounds[-1]
        misfit, predicted = self.correct(state.best_iterate)
        record.residual = record.best_step.residual
        if predicted is not None:
            record.residual = misfit.norms(misfit.residual(predicted))
            record.lag = misfit.norms(misfit.residual(fitted.data)).whole

        if self.stop.rounds.prefers_latest(state.rounds, state.chosen):
            state.result, state.chosen = state.best_iterate, len(state.rounds) - 1
        if self.stop.wants_another(state.rounds):
            state.rounds.append(Round())
            state.x, state.previous_estimate, state.best_iterate = (
                self.start(state.best_iterate),
                state.best_iterate,
                None,
            )
        return misfit
