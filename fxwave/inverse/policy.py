"""The stopping policy: which rules end each round, whether another round follows, and which result stands."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from fxwave.inverse.method import Method
from fxwave.inverse.misfit import Holdout
from fxwave.inverse.stopping import (
    Discrepancy,
    Diverged,
    Enough,
    MaxSteps,
    Never,
    NoGain,
    OutOfReach,
    Reason,
    Round,
    Rule,
    Settled,
    Step,
    Steps,
    When,
    has_landed,
)

# These were chosen on the cases of docs/validation.md, and on others with random layouts.
_INNER_PATIENCE, _OUTER_PATIENCE = 3, 2  # steps that may pass without a gain
_PLATEAU = 5  # inner iterations for which CG may rest, far above the noise, before it gains again
_INNER_GAIN, _OUTER_GAIN = 0.005, 0.03  # below these shares, a gain is small
_LEAST_GAIN = 4e-4  # however many readings are held out
_STALL_STEPS, _STALL_GAIN = 5, 1e-3
_NEAR_NOISE = (0.03, 0.15)  # the share by which a score may exceed it, for many and for few held-out readings
# The first of several rounds is a pilot, which only has to shape the prior of the next.
_PILOT_INNER_GAIN, _PILOT_OUTER_GAIN = 0.04, 0.15
_PILOT_INNER = 25  # it takes no further outer step after so many inner iterations
_STACKED_PILOT_INNER = 15  # in one outer step
# Each round sharpens the edges, which turns a smooth change into terraces for almost no gain.
_SHARPER_GAIN = 1.003
_DOUBT = 4.0  # standard deviations by which a held-out residual must undercut the noise to prove overfitting
_UNEXPLAINED = 2.0  # times the noise: a stop by held-out readings above it has stalled
_CLOSE_ENOUGH = 0.005  # a residual that no longer hints at a wrong model, whatever the noise
_MOSTLY_UNEXPLAINED = 0.5
_ASTRAY = 0.25  # a residual far beyond what noise or a blurred flaw leaves


@dataclass(frozen=True)
class RoundRules:
    outer: Rule
    inner: Rule  # besides REGINN's tolerance


def plain_rules(*, max_outer: int, max_inner: int, has_holdout: bool = False) -> RoundRules:
    """Go on for as long as anything is gained."""
    no_gain = NoGain(_OUTER_PATIENCE) if has_holdout else NoGain(_STALL_STEPS, _STALL_GAIN)
    return RoundRules(
        Diverged() | no_gain | MaxSteps(max_outer), MaxSteps(max_inner) | NoGain(_INNER_PATIENCE)
    )


@dataclass(frozen=True)
class RoundChoice:
    """The ratios of two rounds' scores that decide between them."""

    most: int = 1  # rounds
    to_go_on: float = 1.0
    to_replace_first: float | None = None
    """None without held-out readings, where the last regular round stands."""
    to_replace_later: float = 1.0

    def wants_another(self, rounds: Sequence[Round]) -> bool:
        if len(rounds) >= self.most or rounds[-1].reason == Reason.MAX_OUTER:
            return False
        scores = [run.residual.score for run in rounds if run.residual and run.residual.held_out is not None]
        return len(scores) < 2 or scores[-1] * self.to_go_on < scores[-2]

    def prefers_latest(self, rounds: Sequence[Round], chosen: int) -> bool:
        latest, best = rounds[-1], rounds[chosen]
        if latest is best:
            return True
        assert latest.residual and best.residual and latest.reason
        if self.to_replace_first is None:
            return latest.reason.is_regular
        # The first round's prior assumes least, so it stands unless the data clearly prefer another.
        ratio = self.to_replace_first if chosen == 0 else self.to_replace_later
        return latest.residual.score * ratio < best.residual.score


@dataclass(frozen=True)
class StoppingPolicy:
    discrepancy: Discrepancy | None
    first: RoundRules
    later: RoundRules
    rounds: RoundChoice
    noise: float | None
    is_astray_after: "_Astray"
    tolerable_error: float | None
    """The level at which the run is to stop, which the model error must not exceed."""

    @property
    def target(self) -> float | None:
        return self.discrepancy.target if self.discrepancy else None

    def without_target(self) -> Self:
        return replace(self, discrepancy=None)

    def for_round(self, number: int) -> RoundRules:
        """Rounds are counted from 1."""
        rules = self.first if number == 1 else self.later
        return replace(rules, outer=self.discrepancy | rules.outer) if self.discrepancy else rules

    def wants_another(self, rounds: Sequence[Round]) -> bool:
        return not self.is_astray(rounds[-1]) and self.rounds.wants_another(rounds)

    def is_astray(self, run: Round) -> bool:
        """Whether a round has left most of its first residual unexplained, far above the noise.

        Nuisances that the data call for only at its result may yet explain that.
        """
        assert run.residual
        return self.is_astray_after([*run.steps, Step(run.residual)])

    def most_model_error(self, chosen: Round) -> float:
        assert chosen.residual
        return chosen.residual.whole if self.tolerable_error is None else self.tolerable_error

    def final_reason(self, chosen: Round, model_error: float) -> Reason:
        """Held-out readings also stop a run that has merely failed to explain the data."""
        assert chosen.reason and chosen.residual
        most = _MOSTLY_UNEXPLAINED
        if self.noise is not None:
            most = max(_UNEXPLAINED * math.hypot(self.noise, model_error), _CLOSE_ENOUGH)
        has_failed = chosen.reason == Reason.HELD_OUT and (
            chosen.residual.whole > most or self.is_astray(chosen)
        )
        return Reason.STALLED if has_failed else chosen.reason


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
    shown_noise: float | None = None,
    is_stacked: bool = False,
    new_share: float | None = None,
) -> StoppingPolicy:
    """`model_error` is what the run may count as noise. `shows_model_error` says that it dominates the residual.

    `shown_noise` is what the readings themselves show.
    `is_stacked` says that the data are those of several experiments. `new_share` is the share of them that an
    update of an earlier result has yet to fit.
    """
    # The first round's data are corrected only at the first guess.
    most_rounds = 1 if shows_model_error else max(method.rounds, 2 if corrects_data else 1)
    if new_share is not None:  # the earlier result has shaped the priors
        most_rounds = 1
    rounds = RoundChoice(most_rounds, to_replace_first=holdout.margin if holdout else None)
    first = later = plain_rules(
        max_outer=method.max_outer, max_inner=method.max_inner, has_holdout=bool(holdout)
    )
    is_astray = _Astray(math.inf)
    if holdout and method.stops_at_small_gains:
        level = shown_noise if noise is None else noise
        is_astray = _Astray(_MOSTLY_UNEXPLAINED if level is None else max(_ASTRAY, _UNEXPLAINED * level))
        rounds = replace(rounds, to_go_on=holdout.margin, to_replace_later=min(holdout.margin, _SHARPER_GAIN))
        later = _small_gain_rules(method, holdout, noise, is_stacked, new_share or 1)
        first = _pilot_rules(method, noise, is_stacked, is_astray) if most_rounds > 1 else later
    discrepancy = _discrepancy(method, holdout, noise, model_error, shows_model_error)
    return StoppingPolicy(discrepancy, first, later, rounds, noise, is_astray, tolerable_error(method, noise))


def _discrepancy(
    method: Method, holdout: Holdout | None, noise: float | None, model_error: float, shows_model_error: bool
) -> Discrepancy | None:
    if noise is None:
        return None
    level = math.hypot(noise, model_error)
    if shows_model_error:  # fitting further would only turn model error into coefficients
        return Discrepancy(2 * level)
    if method.tau is None and holdout:
        below_noise = level * (1 - _DOUBT / math.sqrt(2 * holdout.count))
        return Discrepancy(below_noise, on_held_out=True) if below_noise > 0 else None
    return Discrepancy((method.tau or 1) * (level if method.counts_model_error else noise))


def _small_gain_rules(
    method: Method, holdout: Holdout, noise: float | None, is_stacked: bool, share: float
) -> RoundRules:
    """Only this `share` of the readings has much to gain."""
    # Many held-out readings can tell a smaller gain from chance. A stack has so many that any gain would count.
    significant = min(_INNER_GAIN, _LEAST_GAIN + 2 / holdout.count)
    inner_gain = share * (_INNER_GAIN if is_stacked else significant)
    outer_gain = share * _OUTER_GAIN
    closeness = min(max(2 / math.sqrt(holdout.count), _NEAR_NOISE[0]), _NEAR_NOISE[1])
    near_noise = (1 + closeness) * (noise or 0)

    inner = When(_BestBelow(near_noise), NoGain(_INNER_PATIENCE, inner_gain), NoGain(_PLATEAU, inner_gain))
    outer = When(
        lambda steps: _LastBelow(near_noise)(steps) or has_landed(steps, _INNER_GAIN),
        Settled(inner_gain, outer_gain, method.max_inner),
        NoGain(_OUTER_PATIENCE, outer_gain),
    )
    # Giving up far above a stated noise would be a failure, so there a small gain will do, if it leads there.
    if noise is not None:
        explained = _UNEXPLAINED * noise
        outer = When(
            _LastBelow(explained), outer, NoGain(_OUTER_PATIENCE, _STALL_GAIN) | OutOfReach(explained)
        )
    return RoundRules(Diverged() | outer | MaxSteps(method.max_outer), MaxSteps(method.max_inner) | inner)


def _pilot_rules(method: Method, noise: float | None, is_stacked: bool, is_astray: "_Astray") -> RoundRules:
    near_noise = (1 + _NEAR_NOISE[1]) * (noise or 0)
    max_inner = min(method.max_inner, _STACKED_PILOT_INNER) if is_stacked else method.max_inner
    inner = When(_BestBelow(near_noise), Enough(), NoGain(_PLATEAU, _PILOT_INNER_GAIN))
    outer = (
        When(is_astray, Never(), Enough(inner=_PILOT_INNER))
        | When(_LastBelow(1.1 * near_noise), Enough(), Never())
        | NoGain(_OUTER_PATIENCE, _PILOT_OUTER_GAIN)
    )
    return RoundRules(Diverged() | outer | MaxSteps(method.max_outer), MaxSteps(max_inner) | inner)


@dataclass(frozen=True)
class _Astray:
    level: float

    def __call__(self, steps: Steps) -> bool:
        least = min(step.residual.whole for step in steps)
        return least > max(self.level, _MOSTLY_UNEXPLAINED * steps[0].residual.whole)


@dataclass(frozen=True)
class _LastBelow:
    score: float

    def __call__(self, steps: Steps) -> bool:
        return steps[-1].residual.score < self.score


@dataclass(frozen=True)
class _BestBelow:
    score: float

    def __call__(self, steps: Steps) -> bool:
        return min(step.residual.score for step in steps) < self.score
