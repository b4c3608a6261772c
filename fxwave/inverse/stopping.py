"""The stopping policy: when an inner iteration, a round and the whole inversion end, and which result stands."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from fxwave.inverse.method import Method
from fxwave.inverse.misfit import Holdout, ResidualNorms
from fxwave.inverse.steps import Step

_INNER_PATIENCE = 3  # inner iterations that may pass without a better prediction of the held-out readings
_PATIENCE = 2  # outer steps that may do so
_DIVERGENCE = 3.0  # times the least residual so far
_STALL_STEPS, _STALL_GAIN = 5, 1e-3
_DOUBT = 4.0  # standard deviations by which a held-out residual must undercut the noise to prove overfitting
_UNEXPLAINED = 2.0  # times the noise: a stop by held-out readings above it has stalled
_CLOSE_ENOUGH = 0.005  # a residual that no longer hints at a wrong model, whatever the noise
_MOSTLY_UNEXPLAINED = 0.5


class Reason(StrEnum):
    DISCREPANCY = "discrepancy"
    HELD_OUT = "held_out"
    STALLED = "stalled"
    DIVERGED = "diverged"
    MAX_OUTER = "max_outer"

    @property
    def is_regular(self) -> bool:
        return self in (Reason.DISCREPANCY, Reason.HELD_OUT)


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


@dataclass(frozen=True)
class StoppingPolicy:
    target: float | None  # for the relative residual
    max_outer: int
    max_inner: int
    max_rounds: int = 1
    on_held_out: bool = False  # whether the target is for the held-out readings alone
    margin: float | None = None  # the least ratio of two scores that is significant, if readings are held out
    noise: float | None = None
    tolerable_error: float | None = (
        None  # the level at which the run is to stop, which the model error must not exceed
    )

    def ends_inner(self, left: ResidualNorms, goal: float, count: int, best_at: int) -> bool:
        return left.fitted < goal or count >= self.max_inner or count - best_at >= _INNER_PATIENCE

    def ends_round(self, steps: Sequence[Step]) -> Reason | None:
        # A step that fits a part of the data may raise the whole residual, so progress counts from the last such.
        first = max((number for number, step in enumerate(steps) if step.is_focused), default=0)
        norms = [step.residual for step in steps[first:]]
        last, scores = norms[-1], [norm.score for norm in norms]
        residual = last.held_out if self.on_held_out and last.held_out is not None else last.whole
        if self.target is not None and residual <= self.target:
            return Reason.DISCREPANCY
        if not last.fitted < _DIVERGENCE * min(norm.fitted for norm in norms):
            return Reason.DIVERGED
        if last.held_out is not None:
            if not _gained(scores, _PATIENCE, 0):
                return Reason.HELD_OUT
        elif not _gained(scores, _STALL_STEPS, _STALL_GAIN):
            return Reason.STALLED
        return Reason.MAX_OUTER if len(steps) > self.max_outer else None

    def at_dead_end(self, steps: Sequence[Step]) -> Reason:
        """The reason when the inner iteration finds nothing better."""
        return Reason.STALLED if steps[-1].residual.held_out is None else Reason.HELD_OUT

    def wants_another(self, rounds: Sequence[Round]) -> bool:
        if len(rounds) >= self.max_rounds or rounds[-1].reason == Reason.MAX_OUTER:
            return False
        scores = [run.residual.score for run in rounds if run.residual and run.residual.held_out is not None]
        return len(scores) < 2 or scores[-1] < scores[-2]

    def prefers_latest(self, rounds: Sequence[Round], chosen: int) -> bool:
        latest, best = rounds[-1], rounds[chosen]
        if latest is best:
            return True
        assert latest.residual and best.residual and latest.reason
        if self.margin is None:
            return latest.reason.is_regular
        # The first round's prior assumes least, so it stands unless the data clearly prefer another.
        return latest.residual.score * (self.margin if chosen == 0 else 1) < best.residual.score

    def final_reason(self, chosen: Round, model_error: float) -> Reason:
        """Held-out readings also stop a run that has merely failed to explain the data."""
        assert chosen.reason and chosen.residual
        most = _MOSTLY_UNEXPLAINED
        if self.noise is not None:
            most = max(_UNEXPLAINED * math.hypot(self.noise, model_error), _CLOSE_ENOUGH)
        return (
            Reason.STALLED
            if chosen.reason == Reason.HELD_OUT and chosen.residual.whole > most
            else chosen.reason
        )


def tolerable_error(method: Method, noise: float | None) -> float | None:
    return None if noise is None else (method.tau or 1) * noise


def choose_policy(
    method: Method,
    holdout: Holdout | None,
    *,
    noise: float | None,
    model_error: float,
    shows_model_error: bool,
    corrects_data: bool,
) -> StoppingPolicy:
    """`model_error` is what the run may count as noise. `shows_model_error` says that it dominates the residual."""
    target, on_held_out = None, False
    if noise is not None:
        level = math.hypot(noise, model_error)
        if shows_model_error:
            target = 2 * level  # fitting further would only turn model error into coefficients
        elif method.tau is None and holdout:
            below_noise = level * (1 - _DOUBT / math.sqrt(2 * holdout.count))
            target, on_held_out = below_noise if below_noise > 0 else None, True
        else:
            target = (method.tau or 1) * (level if method.counts_model_error else noise)
    # The first round's data are corrected only at the first guess.
    rounds = 1 if shows_model_error else max(method.rounds, 2 if corrects_data else 1)
    margin, tolerable = holdout.margin if holdout else None, tolerable_error(method, noise)
    return StoppingPolicy(
        target, method.max_outer, method.max_inner, rounds, on_held_out, margin, noise, tolerable
    )


def _gained(scores: list[float], steps: int, share: float) -> bool:
    return len(scores) <= steps or min(scores[-steps:]) < (1 - share) * min(scores[:-steps])
