"""How much work an inversion is likely to take yet. The counts are the medians of the bundled examples."""

from collections.abc import Sequence
from dataclasses import dataclass

from fxwave.inverse.policy import StoppingPolicy
from fxwave.inverse.stopping import Round

_ROUNDS = 3
_INNER, _OUTER = 25, 4  # in a round
# The data of a static specimen tell more, and a later round then has a single outer step.
_INNER_IF_CHEAP = 34
# A run to the discrepancy takes so many inner iterations, times (first residual / target) to this power.
_INNER_AT_TARGET, _POWER = 2.2, 0.7
_INNER_A_STEP = 2.0  # in such a run
_LEFT = 0.25  # a round that has outrun the forecast goes on for this share of its length


@dataclass(frozen=True)
class Work:
    evaluations: float = 0  # of the operator, each with a new derivative
    products: float = 0  # with a derivative or its transpose

    @classmethod
    def of_steps(cls, outer: float, inner: float) -> "Work":
        return cls(outer, 2 * inner)

    def __add__(self, other: "Work") -> "Work":
        return Work(self.evaluations + other.evaluations, self.products + other.products)

    def __mul__(self, factor: float) -> "Work":
        return Work(factor * self.evaluations, factor * self.products)


def work_done(rounds: Sequence[Round]) -> Work:
    steps = [step for entry in rounds for step in entry.steps]
    return Work.of_steps(len(steps), sum(step.inner for step in steps))


def work_left(rounds: Sequence[Round], stop: StoppingPolicy, *, first_residual: float, leaps: bool) -> Work:
    """`leaps` says that later rounds begin with a leap; see reginn.py."""
    if rounds[-1].residual is not None:
        return Work()
    usual = [_usual_round(stop, number, first_residual, leaps) for number in range(1, stop.rounds.most + 1)]
    if len(rounds) > 2:  # later rounds resemble each other
        usual = [work_done(rounds[-2:-1])] * stop.rounds.most
    done = work_done(rounds[-1:])
    whole = usual[min(len(rounds), len(usual)) - 1]
    running = Work(
        max(whole.evaluations - done.evaluations, _LEFT * done.evaluations),
        max(whole.products - done.products, _LEFT * done.products),
    )
    return sum(usual[len(rounds) : _ROUNDS], Work() if rounds[-1].reason else running)


def _usual_round(stop: StoppingPolicy, number: int, first_residual: float, leaps: bool) -> Work:
    if stop.discrepancy and not stop.discrepancy.on_held_out:
        inner = _INNER_AT_TARGET * (first_residual / stop.discrepancy.target) ** _POWER
        return Work.of_steps(1 + inner / _INNER_A_STEP, inner)
    if leaps:
        return Work.of_steps(_OUTER if number == 1 else 1, _INNER_IF_CHEAP)
    return Work.of_steps(1 + _OUTER, _INNER)
