"""The record of an iteration, and small rules that read it and say when to stop.

Rules combine with `|`, and the first that applies gives the reason:

    stop = Discrepancy(0.02) | Diverged() | NoGain(steps=2, share=0.03) | MaxSteps(100)

The same rules serve the outer steps of REGINN and the inner iterations of each.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from fxwave.case.thresholds import FAR
from fxwave.inverse.misfit import ResidualNorms


class Reason(StrEnum):
    DISCREPANCY = "discrepancy"
    HELD_OUT = "held_out"
    STALLED = "stalled"
    DIVERGED = "diverged"
    MAX_OUTER = "max_outer"

    @property
    def is_regular(self) -> bool:
        return self in (Reason.DISCREPANCY, Reason.HELD_OUT)


@dataclass(frozen=True)
class Step:
    """An iteration starts with a step that records the residual before it."""

    residual: ResidualNorms
    tolerance: float | None = None  # None also for a leap; see reginn.py
    inner: int = 0
    is_focused: bool = False  # whether it fitted only early times or low frequencies
    shortfall: float = 0.0  # the share by which its score exceeds the one that the linearisation promised


Steps = Sequence[Step]


@dataclass
class Round:
    """The record of one run of REGINN."""

    steps: list[Step] = field(default_factory=list)
    reason: Reason | None = None
    residual: ResidualNorms | None = None  # of its result, under the accurate model
    lag: float = 0.0  # how far the data that it fitted were from those corrected at its result

    @property
    def best_step(self) -> Step:
        if self.reason == Reason.DISCREPANCY:
            return self.steps[-1]
        return min(self.steps, key=lambda step: step.residual.score)


class Rule(ABC):
    @abstractmethod
    def __call__(self, steps: Steps) -> Reason | None:
        """The reason to stop after these steps, or None to go on."""

    def __or__(self, other: "Rule") -> "Rule":
        return _Either(self, other)


@dataclass(frozen=True)
class _Either(Rule):
    first: Rule
    second: Rule

    def __call__(self, steps: Steps) -> Reason | None:
        return self.first(steps) or self.second(steps)


@dataclass(frozen=True)
class Never(Rule):
    def __call__(self, steps: Steps) -> None:
        return None


@dataclass(frozen=True)
class When(Rule):
    """One rule while a condition holds, and another while it does not."""

    condition: Callable[[Steps], bool]
    then: Rule
    otherwise: Rule

    def __call__(self, steps: Steps) -> Reason | None:
        return self.then(steps) if self.condition(steps) else self.otherwise(steps)


@dataclass(frozen=True)
class Discrepancy(Rule):
    """The residual, or that of the held-out readings alone, has fallen to the target."""

    target: float
    on_held_out: bool = False

    def __call__(self, steps: Steps) -> Reason | None:
        last = steps[-1].residual
        residual = last.held_out if self.on_held_out and last.held_out is not None else last.whole
        return Reason.DISCREPANCY if residual <= self.target else None


@dataclass(frozen=True)
class Reduced(Rule):
    """The fitted residual has fallen below this share of the first. It is REGINN's rule for the inner iteration."""

    share: float

    def __call__(self, steps: Steps) -> Reason | None:
        is_reduced = steps[-1].residual.fitted < self.share * steps[0].residual.fitted
        return Reason.DISCREPANCY if is_reduced else None


@dataclass(frozen=True)
class Diverged(Rule):
    """The fitted residual is far above the least so far, or not finite."""

    def __call__(self, steps: Steps) -> Reason | None:
        residuals = [step.residual.fitted for step in _unfocused(steps)]
        return None if residuals[-1] < FAR * min(residuals) else Reason.DIVERGED


@dataclass(frozen=True)
class NoGain(Rule):
    """So many steps together have not lowered the best score by this share."""

    steps: int
    share: float = 0.0

    def __call__(self, steps: Steps) -> Reason | None:
        scores = [step.residual.score for step in _unfocused(steps)]
        earlier, latest = scores[: -self.steps], scores[-self.steps :]
        has_gained = not earlier or min(latest) < (1 - self.share) * min(earlier)
        return None if has_gained else at_dead_end(steps)


@dataclass(frozen=True)
class OutOfReach(Rule):
    """At the pace of the last few steps, the score would not fall to this level within so many more."""

    level: float
    steps: int
    horizon: int

    def __call__(self, steps: Steps) -> Reason | None:
        scores = [step.residual.score for step in _unfocused(steps)]
        if len(scores) <= self.steps:
            return None
        pace = (min(scores) / min(scores[: -self.steps])) ** (1 / self.steps)
        return at_dead_end(steps) if min(scores) * pace**self.horizon > self.level else None


@dataclass(frozen=True)
class Settled(Rule):
    """The last outer step has left nothing for another, because its inner iteration ended for lack of gain.

    An inner iteration that its tolerance or `max_inner` cut short gets another step if this one gained `outer_gain`.
    """

    inner_gain: float
    outer_gain: float
    max_inner: int

    def __call__(self, steps: Steps) -> Reason | None:
        if len(_unfocused(steps)) == 1:
            return None
        before, last = steps[-2:]
        # Bounds that cut into a step make it fall short of its linearisation, which leaves work for another.
        if last.shortfall > self.inner_gain and not NoGain(1, self.inner_gain)(steps):
            return None
        if last.tolerance is None:  # a leap runs its iterations to their end
            return Reason.HELD_OUT
        met_tolerance = last.residual.fitted < last.tolerance * before.residual.fitted
        if met_tolerance or last.inner >= self.max_inner:
            return NoGain(1, self.outer_gain)(steps)
        return Reason.HELD_OUT


@dataclass(frozen=True)
class Enough(Rule):
    """So many steps have been made, with so many inner iterations in all. The result counts as regular."""

    steps: int = 1
    inner: int = 0

    def __call__(self, steps: Steps) -> Reason | None:
        made = _unfocused(steps)[1:]
        is_enough = len(made) >= self.steps and sum(step.inner for step in made) >= self.inner
        return Reason.HELD_OUT if is_enough else None


@dataclass(frozen=True)
class MaxSteps(Rule):
    count: int

    def __call__(self, steps: Steps) -> Reason | None:
        return Reason.MAX_OUTER if len(steps) > self.count else None


def at_dead_end(steps: Steps) -> Reason:
    """The reason when nothing better can be found. Held-out readings make that a regular end."""
    return Reason.STALLED if steps[-1].residual.held_out is None else Reason.HELD_OUT


def has_landed(steps: Steps, share: float) -> bool:
    """Whether the first outer step was a leap that gave what its linearisation promised, to within this share."""
    return len(steps) > 1 and steps[1].tolerance is None and abs(steps[1].shortfall) < share


def _unfocused(steps: Steps) -> Steps:
    """A step that fits a part of the data may raise the whole residual, so progress counts from the last such."""
    first = max((number for number, step in enumerate(steps) if step.is_focused), default=0)
    return steps[first:]
