"""The verdict on the change: none, static, varying or undecided.

The candidates are tried from the simplest on. One stands unless a richer one predicts held-out transducers better;
see trial.py.
"""

import copy
import math
from dataclasses import dataclass, replace
from enum import StrEnum

from petsc4py import PETSc

from fxwave.calibration.folds import lone_transducer
from fxwave.case.thresholds import CLEARLY, FAINT, NEGLIGIBLE
from fxwave.inverse.rounds import State
from fxwave.inverse.stopping import Reason
from fxwave.jobs.inverting.drift import Drift
from fxwave.jobs.inverting.observed import shown_noise
from fxwave.jobs.inverting.problem import InverseProblem
from fxwave.jobs.inverting.solving import inversion_of
from fxwave.jobs.job import Job
from fxwave.jobs.judging.linearised import linearised_at, systematic_error
from fxwave.jobs.judging.map_error import AT_NOISE, MOST_ERROR, cautious_map, error_if_sound
from fxwave.jobs.judging.trial import FOLDS, Trial
from fxwave.jobs.outlook import Outlook
from fxwave.wave.operator import MarchingOperator

# A residual of this share of the data always matters, since a map of a wrong model can have any effect.
_MOST_STRUCTURE = 0.05
# Limit: of CG's iterations towards a static change, which end when they near it or cannot.
_STATIC_ITERATIONS = 8


class Change(StrEnum):
    NONE = "none"
    STATIC = "static"
    VARYING = "varying"
    UNDECIDED = "undecided"


class Doubt(StrEnum):
    """Why a change is not vouched for."""

    UNEXPLAINED = "much is left in the residual beyond the noise"
    REFUTED = "the change that fits the data does not predict what is held out"
    NOISY = "no change is found, but in noise that could hide one"
    FEW_TRACES = "a change in time is needed, which too few traces cannot confirm"


@dataclass(frozen=True)
class Judgement:
    """Sizes are relative to the data."""

    change: Change
    state: State  # of the simplest change that explains the data
    traces: float = 0  # independent ones
    doubt: Doubt | None = None
    is_judged: bool = True
    noise: float | None = None  # as the data show it, or else as it is stated
    lone: int | None = None  # the transducer on whose traces alone something has changed
    map_error: float | None = None  # an estimate relative to the change, and at most 1
    folds: list[PETSc.Vec] | None = None  # the maps that have chosen a cautious result

    @property
    def is_refuted(self) -> bool:
        return self.doubt == Doubt.REFUTED


def judge_change(job: Job, problem: InverseProblem, operator: MarchingOperator, state: State) -> Judgement:
    if "verdict" not in problem.parts or problem.is_unresolved:
        return Judgement(Change.UNDECIDED, state, is_judged=False)
    job.monitor.stage("judging the change")
    judge = _Judge(job, problem, operator, state)
    found = judge.as_none() or judge.as_fitted()
    may_vary = any(len(problem.resolved.model.unknowns.knots(name)) > 1 for name in job.inputs.unknowns)
    if may_vary and found.change != Change.NONE and found.doubt not in (Doubt.UNEXPLAINED, Doubt.NOISY):
        found = judge.as_static(found) or found
    return judge.with_map_error(found)


class _Judge:
    def __init__(self, job: Job, problem: InverseProblem, operator: MarchingOperator, state: State) -> None:
        assert state.result is not None
        self._job, self._problem, self._operator, self._state = job, problem, operator, state
        self._trial = Trial(job, problem, operator)
        self._floor = systematic_error(problem)
        # The drift of each experiment of a stack is known only along with the change.
        unchanged = None if job.inputs.stack else _unchanged_residual(problem)
        self._fit = fit = linearised_at(problem, operator, state.result)
        self._whole_change = fit.effect()
        # The weights are the result's, since those of the medium would take the change itself for noise.
        self._at_medium = self._whole_change if unchanged is None else unchanged
        self._unchanged = fit.size(self._at_medium)
        self._effect = _excess(self._unchanged, fit.size())
        self._noise = shown_noise(problem.resolved, problem.observed, fit.residual, fit.misfit.gram)
        self._undecided = Judgement(Change.UNDECIDED, state, self._trial.paths, noise=self._noise)

        # A change that explains less than it leaves beyond the noise is itself such an error.
        is_material = self._effect > max(self._floor, _excess(fit.size(), self._noise or math.inf))
        self._is_unexplained = self._structure(fit.size(), self._effect) > MOST_ERROR
        self._is_predicted = (
            is_material
            and not self._is_unexplained
            and self._trial.predicts(fit, self._whole_change, fit.residual, self._floor)
        )
        margin = problem.holdout.margin if problem.holdout else 1 + NEGLIGIBLE
        self._gains_nothing = not is_material or self._unchanged <= margin * fit.size()

    def as_none(self) -> Judgement | None:
        """If the medium explains the data, or all but one transducer's."""
        lone = self._lone_transducer()
        is_explained = self._gains_nothing and (self._noise is None or self._trial.holds_transducers)
        if self._noise is not None:
            is_explained |= _excess(self._unchanged, AT_NOISE * self._noise) <= self._floor
        if lone is None and (self._is_unexplained or self._is_predicted or not is_explained):
            return None
        # Smooth noise has few degrees of freedom, so a flaw could hide in it.
        known = max(self._fit.white_noise or math.inf, self._problem.observed.noise or 0)
        if lone is None and _excess(self._noise or 0, known) > _MOST_STRUCTURE:
            return replace(self._undecided, doubt=Doubt.NOISY)
        x = Drift(self._problem, self._state.result if self._problem.method.drifting else None).start()
        state = _with_result(self._state, self._problem.transform(x), self._unchanged)
        return replace(self._undecided, change=Change.NONE, state=state, lone=lone)

    def as_fitted(self) -> Judgement:
        unknowns, paths = self._problem.resolved.model.unknowns, self._trial.paths
        if self._is_unexplained:
            return replace(self._undecided, doubt=Doubt.UNEXPLAINED)
        if not self._is_predicted and self._gains_nothing:
            return self._undecided
        if not self._is_predicted and paths > 2:
            return replace(self._undecided, doubt=Doubt.REFUTED)
        if all(len(unknowns.knots(name)) == 1 for name in unknowns.names):
            return replace(self._undecided, change=Change.STATIC) if paths > 2 else self._undecided
        if paths > FOLDS:
            return replace(self._undecided, change=Change.VARYING)
        return replace(self._undecided, doubt=Doubt.FEW_TRACES)

    def as_static(self, varying: Judgement) -> Judgement | None:
        """If a second inversion finds a static change that does as well as the one in time."""
        left, size = self._fit.residual, self._fit.size()
        hope = max(FAINT * self._effect, size / CLEARLY)
        if (self._gains_nothing and not self._is_predicted) or not self._may_be_static(hope):
            return None
        still = self._problem.afresh(is_static=True)
        del self._fit, self._whole_change  # a derivative by sweeps holds whole waves
        static = self._static_inversion(still, math.hypot(size, hope))
        if static is None or static.result is None:
            return None

        fit = linearised_at(self._problem, self._operator, static.result)
        floor = max(self._floor, min(FAINT * self._effect, size / CLEARLY))
        if _excess(fit.size(), size) > floor:
            if self._trial.predicts(fit, fit.residual, left, floor):
                return None
            if self._noise is None or fit.size() > AT_NOISE * self._noise:
                return replace(self._undecided, doubt=varying.doubt if varying.is_refuted else None)
        self._trial = copy.copy(self._trial)
        self._trial.problem = still
        # It may have been the freedom in time that spoilt the prediction.
        is_real = self._trial.paths > 2 and (
            self._is_predicted or self._trial.predicts(fit, fit.effect(), fit.residual, self._floor)
        )
        if is_real:
            return replace(self._undecided, change=Change.STATIC, state=static)
        return replace(self._undecided, state=static, doubt=varying.doubt if varying.is_refuted else None)

    def with_map_error(self, found: Judgement) -> Judgement:
        """With the estimate of its error, and with a cautious map if the fit has gone too far."""
        problem, state = self._problem, found.state
        is_unfinished = state.rounds[state.chosen].reason == Reason.MAX_OUTER
        is_suspect = found.doubt in (Doubt.REFUTED, Doubt.UNEXPLAINED, Doubt.NOISY)
        if found.change == Change.NONE or is_unfinished or not self._trial.holds_transducers:
            return found
        assert state.result is not None
        self._job.monitor.stage("estimating the map's error")
        fit = linearised_at(problem, self._operator, state.result, is_wary=True)
        residual = fit.size()
        error = None if is_suspect else error_if_sound(self._trial, fit)
        if error is None:
            cautious = cautious_map(self._trial, fit)
            start = Drift(problem, state.result).start()
            problem.transform.shorten(cautious.result)
            result, *folds = (problem.transform(start + x) for x in (cautious.result, *cautious.folds))
            residual = linearised_at(problem, self._operator, result).size()
            if residual > self._unchanged:  # the result was too far astray to linearise at
                result, residual = problem.transform(start), self._unchanged
            found = replace(found, state=_with_result(state, result, residual), folds=folds)
            error = cautious.error
        calibration = problem.resolved.calibration
        missed = calibration.unexplained if calibration else 0
        structure = self._structure(residual, _excess(self._unchanged, residual))
        return replace(found, map_error=min(math.hypot(error, missed, structure), 1.0))

    def _structure(self, residual: float, effect: float) -> float:
        """What a residual beyond the noise may do to the map, as a share of it."""
        if self._noise is None or residual < AT_NOISE**2 * self._noise:
            return 0.0
        structure = _excess(_excess(residual, self._noise), self._floor)
        return structure / min(effect / CLEARLY or self._floor, _MOST_STRUCTURE / MOST_ERROR)

    def _lone_transducer(self) -> int | None:
        """A flaw that rests on one transducer is no flaw."""
        fit, space = self._fit, self._problem.resolved.model.data_space.listed
        if space is None or not self._trial.holds_transducers:
            return None
        before, after = (
            space.collect(fit.misfit.gram(own)) * space.collect(own)
            for own in (self._at_medium, fit.residual)
        )
        least = max(self._trial.chance(fit, fit.residual), (self._floor * fit.misfit.norm) ** 2)
        if fit.white_noise is not None:  # then all beyond it counts, also what no map explains
            after = (fit.white_noise * fit.misfit.norm) ** 2 / space.count
            least = (AT_NOISE**2 - 1) * after * space.count / CLEARLY + (self._floor * fit.misfit.norm) ** 2
        return lone_transducer(self._trial.index, before - after, least)

    def _may_be_static(self, hope: float) -> bool:
        """Whether a static change could leave no more of the data than `hope`, beyond what the fit leaves."""
        misses: list[float] = []
        for size in self._trial.static_misses(self._fit):
            misses.append(_excess(size, self._fit.size()))
            if misses[-1] <= hope or len(misses) > _STATIC_ITERATIONS:
                break
            # CG slows down, so what four more iterations at this rate do not reach is out of reach.
            is_clear = len(misses) > (2 if misses[-1] > CLEARLY * hope else 3)
            if is_clear and misses[-1] * (misses[-1] / misses[-3]) ** 2 > hope:
                return False
        return True

    def _static_inversion(self, still: InverseProblem, most_residual: float) -> State | None:
        static = State(Drift(self._problem, self._state.result).start())
        with inversion_of(self._job, still, self._operator, "trying a static change") as inversion:
            outlook = Outlook(self._job, still, self._operator)
            for _ in inversion.run(static):
                outlook.announce(outlook.inverting(static.rounds))
                # The first round is only a pilot, but later ones gain little on the second.
                sizes = [own.residual.whole for own in static.rounds if own.residual]
                if len(sizes) > 1 and min(sizes) > most_residual:
                    return None
        return static


def _unchanged_residual(problem: InverseProblem) -> PETSc.Vec:
    resolved, data = problem.resolved, problem.observed.data
    first_guess = problem.transform(resolved.model.unknowns.zeros())
    predicted = resolved.at_medium.at(first_guess)[resolved.resolution.fine]
    instrument = problem.instrument(data, predicted)
    if instrument:
        predicted, _ = instrument.linearize(predicted)
    return data - predicted


def _with_result(state: State, result: PETSc.Vec, residual: float) -> State:
    chosen = state.rounds[state.chosen]
    assert chosen.residual
    norms = replace(chosen.residual, whole=residual, held_out=chosen.residual.held_out and residual)
    rounds = [replace(own, residual=norms) if own is chosen else own for own in state.rounds]
    return replace(state, rounds=rounds, result=result)


def _excess(larger: float, smaller: float) -> float:
    return math.sqrt(max(larger**2 - smaller**2, 0))
