"""The stopping policy: which rules end each round, whether another round follows, and which result stands."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from fxwave.case.presets import MAX_OUTER
from fxwave.case.thresholds import CLEARLY, NEGLIGIBLE, RUINOUS, sigmas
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

_PATIENCE = 2  # outer steps that may pass without a gain
INNER_PATIENCE = 3  # inner iterations that may
_PLATEAU = 5  # steps for which an iteration that is not known to be done may rest before it gains again
# Gains are shares of the score.
_LEAST_GAIN = 1e-3  # with less, an iteration has stalled
_SMALL_GAIN = 0.005  # with less, further inner iterations are not worth their time
_STEP_GAIN = 0.03  # with less, a further outer step is not
_PILOT_SLACK = 0.15  # what the first of several rounds may leave, since it only shapes the prior of the next


@dataclass(frozen=True)
class RoundRules:
    outer: Rule
    inner: Rule  # besides REGINN's tolerance


def plain_rules(*, max_outer: int, max_inner: int, has_holdout: bool = False) -> RoundRules:
    """Go on for as long as anything is gained."""
    no_gain = NoGain(_PATIENCE) if has_holdout else NoGain(_PLATEAU, _LEAST_GAIN)
    return _bounded(no_gain, NoGain(INNER_PATIENCE), max_outer, max_inner)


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
        most = 1 / CLEARLY
        if self.noise is not None:
            most = max(CLEARLY * math.hypot(self.noise, model_error), NEGLIGIBLE)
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
        is_astray = _Astray(1 / CLEARLY if level is None else max(RUINOUS, CLEARLY * level))
        gain = _significant_gain(holdout)
        rounds = replace(
            rounds, to_go_on=holdout.margin, to_replace_later=min(holdout.margin, 1 + _SMALL_GAIN)
        )
        # A stack holds so many readings out that any gain would be significant.
        later = _small_gain_rules(method, holdout, noise, _SMALL_GAIN if is_stacked else gain, new_share or 1)
        first = _pilot_rules(method, noise, is_astray) if most_rounds > 1 else later
    discrepancy = _discrepancy(method, holdout, noise, model_error, shows_model_error)
    return StoppingPolicy(discrepancy, first, later, rounds, noise, is_astray, tolerable_error(method, noise))


def _discrepancy(
    method: Method, holdout: Holdout | None, noise: float | None, model_error: float, shows_model_error: bool
) -> Discrepancy | None:
    if noise is None:
        return None
    level = math.hypot(noise, model_error)
    if shows_model_error:  # fitting further would only turn model error into coefficients
        return Discrepancy(CLEARLY * level)
    if method.tau is None and holdout:
        # A held-out residual that undercuts the noise by more than chance proves overfitting.
        below_noise = level * (1 - sigmas() / math.sqrt(2 * holdout.count))
        return Discrepancy(below_noise, on_held_out=True) if below_noise > 0 else None
    return Discrepancy((method.tau or 1) * (level if method.counts_model_error else noise))


def _significant_gain(holdout: Holdout) -> float:
    """Many held-out readings can tell a smaller gain from chance."""
    return min(holdout.margin - 1 + _LEAST_GAIN, _SMALL_GAIN)


def _small_gain_rules(
    method: Method, holdout: Holdout, noise: float | None, gain: float, share: float
) -> RoundRules:
    """Stop when inner iterations give less than `gain`. Only this `share` of the readings has much to gain."""
    inner_gain = share * gain
    outer_gain = share * _STEP_GAIN
    near_noise = (1 + max(holdout.scatter, _STEP_GAIN)) * (noise or 0)

    inner = When(_BestBelow(near_noise), NoGain(INNER_PATIENCE, inner_gain), NoGain(_PLATEAU, inner_gain))
    outer: Rule = When(
        lambda steps: _LastBelow(near_noise)(steps) or has_landed(steps, _SMALL_GAIN),
        Settled(inner_gain, outer_gain, method.max_inner),
        NoGain(_PATIENCE, outer_gain),
    )
    # Giving up clearly above a stated noise would be a failure, so there any gain will do that leads there.
    if noise is not None:
        explained = CLEARLY * noise
        persistent = NoGain(_PATIENCE, _LEAST_GAIN) | OutOfReach(explained, _PATIENCE, MAX_OUTER)
        outer = When(_LastBelow(explained), outer, persistent)
    return _bounded(outer, inner, method.max_outer, method.max_inner)


def _pilot_rules(method: Method, noise: float | None, is_astray: "_Astray") -> RoundRules:
    """Stop near the noise, at a slow pace, or when all steps together have had the inner iterations of one."""
    aim = (1 + _PILOT_SLACK) * (noise or 0)
    inner = When(_BestBelow(aim), Enough(), NoGain(_PLATEAU, _STEP_GAIN))
    # A step falls a little short of what its inner iteration has promised.
    is_near = When(_LastBelow((1 + _PILOT_SLACK) * aim), Enough(), Never())
    is_spent = Enough(inner=method.max_inner) | NoGain(1, _PILOT_SLACK)
    # No round follows one that is astray, so the pilot then gets more time.
    outer = is_near | When(is_astray, NoGain(_PATIENCE, _PILOT_SLACK), is_spent)
    return _bounded(outer, inner, method.max_outer, method.max_inner)


def _bounded(outer: Rule, inner: Rule, max_outer: int, max_inner: int) -> RoundRules:
    return RoundRules(Diverged() | outer | MaxSteps(max_outer), MaxSteps(max_inner) | inner)


@dataclass(frozen=True)
class _Astray:
    level: float

    def __call__(self, steps: Steps) -> bool:
        least = min(step.residual.whole for step in steps)
        return least > max(self.level, steps[0].residual.whole / CLEARLY)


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
