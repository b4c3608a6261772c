"""The stopping policy: when an inner iteration, a round and the whole inversion end, and which result stands."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Self

from fxwave.inverse.method import Method
from fxwave.inverse.misfit import Holdout, ResidualNorms

# These were chosen on the cases of docs/validation.md, and on others with random layouts.
# Inner iterations, and outer steps, that may pass without a better prediction of the held-out readings.
_INNER_PATIENCE, _PATIENCE = 3, 2
# A thrifty run wants more than any gain: so much from those inner iterations, and from an outer step.
_INNER_GAIN, _OUTER_GAIN = 0.005, 0.03
_LEAST_GAIN = 4e-4  # however many readings are held out
_PILOT_INNER_GAIN, _PILOT_OUTER_GAIN = 0.04, 0.15  # its first round only has to shape the next one's prior
_PILOT_INNER = 25  # and takes no further outer step after so many inner iterations
_NEAR_NOISE = (0.03, 0.15)  # the share by which a score may exceed it, for many and for few held-out readings
_PLATEAU = 5  # inner iterations for which CG may rest, far above the noise, before it gains again
# Each round sharpens the edges, which turns a smooth change into terraces for almost no gain.
_SHARPER_GAIN = 1.003
_WINDOW_INNER = 3
_SURVEY_INNER = 15  # it keeps the first round short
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


@dataclass(frozen=True)
class Step:
    """A run starts with a step of no inner iterations, which records the first guess."""

    residual: ResidualNorms
    tolerance: float | None = None
    inner: int = 0
    is_focused: bool = False  # whether it fitted only early times or low frequencies
    shortfall: float = 0.0  # the share by which its score exceeds the one that the linearisation promised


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
    # The level at which the run is to stop, which the model error must not exceed.
    tolerable_error: float | None = None

    is_thrifty: bool = False  # whether small gains end an iteration; it needs held-out readings
    inner_gain: float = 0.0
    near_noise: float = 0.0
    is_pilot: bool = False
    pilot_inner: int | None = None  # in place of max_inner
    outer_gain: float = _OUTER_GAIN

    def for_round(self, number: int) -> Self:
        """The policy of one round, counted from 1."""
        if self.is_thrifty and number == 1 < self.max_rounds:
            return replace(
                self,
                is_pilot=True,
                max_inner=self.pilot_inner or self.max_inner,
                inner_gain=_PILOT_INNER_GAIN,
                near_noise=_NEAR_NOISE[1],
            )
        return self

    def for_surveys(self) -> Self:
        """They hold out so many readings that any gain is significant, and a sweep is long."""
        if not self.is_thrifty:
            return self
        return replace(self, inner_gain=_INNER_GAIN, pilot_inner=min(self.max_inner, _SURVEY_INNER))

    def for_update(self, share: float) -> Self:
        """One round, since the last result has shaped the priors. Only this share of the readings has much to gain."""
        return replace(
            self, max_rounds=1, inner_gain=share * self.inner_gain, outer_gain=share * self.outer_gain
        )

    def for_window(self) -> Self:
        """A window of the data has no held-out readings to tell when CG begins to fit what is out of phase."""
        return replace(self, max_inner=min(self.max_inner, _WINDOW_INNER))

    def ends_inner(self, scores: Sequence[float], fitted: float, goal: float) -> bool:
        """`scores` are those before the first inner iteration and after each."""
        is_near = self._is_near_noise(min(scores))
        if fitted < goal or len(scores) > self.max_inner or (self.is_pilot and is_near):
            return True
        return not _gained(
            scores, _PLATEAU if self.is_thrifty and not is_near else _INNER_PATIENCE, self.inner_gain
        )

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
        if last.held_out is None:
            if not _gained(scores, _STALL_STEPS, _STALL_GAIN):
                return Reason.STALLED
        elif (
            self._has_used_up_the_data(steps[first:])
            if self.is_thrifty
            else not _gained(scores, _PATIENCE, 0)
        ):
            return Reason.HELD_OUT
        return Reason.MAX_OUTER if len(steps) > self.max_outer else None

    def _has_used_up_the_data(self, steps: Sequence[Step]) -> bool:
        scores, last = [step.residual.score for step in steps], steps[-1]
        if self.is_pilot and sum(step.inner for step in steps[1:]) >= _PILOT_INNER:
            return True
        # Giving up far above a stated noise would be a failure, so there a small gain will do.
        is_far = self.noise is not None and scores[-1] > _UNEXPLAINED * self.noise
        gain = _PILOT_OUTER_GAIN if self.is_pilot else _STALL_GAIN if is_far else self.outer_gain
        if not self._is_near_noise(scores[-1] / (1.1 if self.is_pilot else 1)) or len(steps) == 1:
            return not _gained(scores, _PATIENCE, gain)
        # Bounds that cut into a step leave work for another, if enough readings are held out to see it.
        if not self.is_pilot and last.shortfall > self.inner_gain and _gained(scores, 1, self.inner_gain):
            return False
        return self.is_pilot or not self._was_cut_short(steps) or not _gained(scores, 1, gain)

    def _was_cut_short(self, steps: Sequence[Step]) -> bool:
        """Whether the last inner iteration ended by its tolerance or its limit, and not for lack of gain."""
        last = steps[-1]
        return (
            last.residual.fitted < (last.tolerance or 0) * steps[-2].residual.fitted
            or last.inner >= self.max_inner
        )

    def _is_near_noise(self, score: float) -> bool:
        return self.noise is not None and score < (1 + self.near_noise) * self.noise

    def at_dead_end(self, steps: Sequence[Step]) -> Reason:
        """The reason when the inner iteration finds nothing better."""
        return Reason.STALLED if steps[-1].residual.held_out is None else Reason.HELD_OUT

    def wants_another(self, rounds: Sequence[Round]) -> bool:
        if len(rounds) >= self.max_rounds or rounds[-1].reason == Reason.MAX_OUTER:
            return False
        scores = [run.residual.score for run in rounds if run.residual and run.residual.held_out is not None]
        margin = self.margin if self.is_thrifty and self.margin else 1
        return len(scores) < 2 or scores[-1] * margin < scores[-2]

    def prefers_latest(self, rounds: Sequence[Round], chosen: int) -> bool:
        latest, best = rounds[-1], rounds[chosen]
        if latest is best:
            return True
        assert latest.residual and best.residual and latest.reason
        if self.margin is None:
            return latest.reason.is_regular
        # The first round's prior assumes least, so it stands unless the data clearly prefer another.
        later = min(self.margin, _SHARPER_GAIN) if self.is_thrifty else 1
        return latest.residual.score * (self.margin if chosen == 0 else later) < best.residual.score

    def most_model_error(self, chosen: Round) -> float:
        assert chosen.residual
        return chosen.residual.whole if self.tolerable_error is None else self.tolerable_error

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
    policy = StoppingPolicy(target, method.max_outer, method.max_inner, rounds, on_held_out, noise=noise)
    policy = replace(policy, tolerable_error=tolerable_error(method, noise))
    if holdout is None:
        return policy
    # Many held-out readings can tell a smaller gain from chance.
    near = min(max(2 / math.sqrt(holdout.count), _NEAR_NOISE[0]), _NEAR_NOISE[1])
    gain = min(_INNER_GAIN, _LEAST_GAIN + 2 / holdout.count) * method.is_economical
    return replace(
        policy, margin=holdout.margin, is_thrifty=method.is_economical, inner_gain=gain, near_noise=near
    )


def _gained(scores: Sequence[float], steps: int, share: float) -> bool:
    return len(scores) <= steps or min(scores[-steps:]) < (1 - share) * min(scores[:-steps])
