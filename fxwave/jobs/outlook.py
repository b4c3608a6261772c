"""The work that is left of a reconstruction at each of its stages, for `check` and for the progress bar."""

from collections.abc import Sequence
from dataclasses import dataclass

from fxwave.inverse.forecast import Work, work_left
from fxwave.inverse.stopping import Round
from fxwave.jobs.inverting.problem import InverseProblem
from fxwave.jobs.job import Job
from fxwave.wave.operator import MarchingOperator

# Draws of the noise for error bars that the case has not asked for. They give a spread to about a third.
QUICK_DRAWS = 5
_QUICK_DRAW = Work.of_steps(0, 30)
_VERDICT = Work.of_steps(1, 6)
_COVERAGE = Work(products=3)
_MODEL_ERROR = 5  # sweeps' worth, at a finer resolution


@dataclass(frozen=True)
class Outlook:
    job: Job
    problem: InverseProblem
    operator: MarchingOperator
    first_residual: float = 0.15  # a guess, until the first step has shown it

    @property
    def draws(self) -> int:
        """Of the noise. Unless the case decides, there are error bars where they take no sweep."""
        asked = self.job.case.inversion.error_bars
        return QUICK_DRAWS * self.operator.has_cheap_products if asked is None else asked

    @property
    def draws_are_quick(self) -> bool:
        """Whether they are drawn on the linearised problem, and not by whole inversions."""
        return self.job.case.inversion.error_bars is None

    def inverting(self, rounds: Sequence[Round]) -> Work:
        verdict = _VERDICT if "verdict" in self.problem.parts else Work()
        return self._inversion(rounds) + verdict + self.drawing(self.draws)

    def drawing(self, draws: int) -> Work:
        """With so many draws of the error bars to come."""
        return (_QUICK_DRAW if self.draws_are_quick else self._inversion([Round()])) * draws + _COVERAGE

    def sweeps_and_products(self, work: Work) -> tuple[float, float]:
        """The sweeps to the end of the run, and the products that take none."""
        closing = _MODEL_ERROR * (self.problem.resolved.expected_error is not None)
        if self.operator.has_cheap_products:  # the sources march, and then the transducers
            return 2 * work.evaluations + closing, work.products
        return work.evaluations + work.products + closing, 0

    def announce(self, work: Work) -> None:
        self.job.monitor.expect(*self.sweeps_and_products(work))

    def _inversion(self, rounds: Sequence[Round]) -> Work:
        first = rounds[0].steps[0].residual.whole if rounds[0].steps else self.first_residual
        return work_left(
            rounds, self.problem.stop, first_residual=first, leaps=self.operator.has_cheap_products
        )
