"""The verdict on the change: none, static, varying or undecided.

A wrong model is smooth in time, so it predicts single held-out readings from their neighbours. A real change also
predicts whole traces that it was not fitted to. That is tested on the problem linearised at the result.
"""

import copy
import itertools
import math
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from petsc4py import PETSc

from fxwave.algebra.operators import LinearMap
from fxwave.inverse.inner import conjugate_gradients
from fxwave.inverse.rounds import State
from fxwave.jobs.inverting.drift import Drift
from fxwave.jobs.inverting.observed import shown_noise
from fxwave.jobs.inverting.problem import InverseProblem
from fxwave.jobs.inverting.solving import balanced_scales, inversion_of, priors_of
from fxwave.jobs.job import Job
from fxwave.jobs.judging.linearised import Linearised, linearised_at, systematic_error
from fxwave.jobs.outlook import Outlook
from fxwave.wave.operator import MarchingOperator

# These were chosen on the simulated laboratories of scripts/validate.py, unless a comment derives them.
_FOLDS = 4  # three quarters of the traces still see most of a change
_FEWEST, _PLENTY = 5, 24  # independent traces: to vouch for a change in time, and for one fold to be enough
_ITERATIONS, _PATIENCE = 12, 3  # of CG in a fold
_PREDICTED = 0.2  # the share of its effect on the held-out traces, in energy, that a change must predict
_SIGMAS = 4.5  # and by so much beyond chance
# A static change is not pursued if so many iterations from the mean in time do not near this share of the effect.
_STATIC_ITERATIONS, _STATIC_HOPE = 8, 0.12
_AS_WELL = (0.08, 0.5)  # of the effect and of the residual; a static change may miss the lesser
_AT_NOISE, _ABOVE_NOISE = 1.2, 1.4  # times a noise level that is itself known to some 10 %
# What is left beyond the noise matters from this share of the change's effect, and from this share of the data.
_MATERIAL, _LEAST_STRUCTURE = 0.15, 0.003
# This share of the data always matters, since a map of a wrong model can have any effect.
_MOST_STRUCTURE = 0.05


class Change(StrEnum):
    NONE = "none"
    STATIC = "static"
    VARYING = "varying"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Judgement:
    """Sizes are relative to the data."""

    change: Change
    state: State  # of the simplest change that explains the data
    traces: int = 0  # independent ones
    is_refuted: bool = False  # whether a change was fitted that does not predict held-out traces
    is_doubtful: bool = False  # whether a change in time is needed, which too few traces cannot confirm
    is_judged: bool = True
    is_unexplained: bool = False  # whether much is left in the residual beyond the noise
    noise: float | None = None  # as the data show it, or else as it is stated


def judge_change(job: Job, problem: InverseProblem, operator: MarchingOperator, state: State) -> Judgement:
    assert state.result is not None
    if "verdict" not in problem.parts or problem.is_unresolved:
        return Judgement(Change.UNDECIDED, state, is_judged=False)
    job.monitor.stage("judging the change")
    trial, fit = _Trial(job, problem, operator), linearised_at(problem, operator, state.result)
    whole_change, unknowns = fit.residual + fit.jacobian(fit.x), problem.resolved.model.unknowns
    # The drift of each experiment of a stack is known only along with the change.
    unchanged, noise = (
        fit.size(whole_change) if job.inputs.stack else _unchanged_residual(problem),
        shown_noise(problem.resolved, problem.observed, fit.residual, fit.misfit.gram),
    )
    found = Judgement(Change.UNDECIDED, state, trial.traces, noise=noise)
    effect, floor = _excess(unchanged, fit.size()), systematic_error(problem)

    structure = _excess(fit.size(), noise) if noise is not None and fit.size() > _ABOVE_NOISE * noise else 0
    if structure > max(min(_MATERIAL * effect, _MOST_STRUCTURE), _LEAST_STRUCTURE, floor):
        return replace(found, is_unexplained=True)
    if effect <= floor or not trial.predicts(fit, whole_change, fit.residual, floor):
        gains_nothing = effect <= max(floor, _excess(fit.size() * trial.margin, fit.size()))
        if gains_nothing if noise is None else _excess(unchanged, _AT_NOISE * noise) <= floor:
            return replace(found, change=Change.NONE, state=_at_first_guess(problem, state, unchanged))
        found = replace(found, is_refuted=not gains_nothing and trial.traces > 2)
        if gains_nothing:
            return found
    is_real = not found.is_refuted and trial.traces > 2
    if all(len(unknowns.knots(name)) == 1 for name in unknowns.names):
        return replace(found, change=Change.STATIC) if is_real else found
    varying = (
        replace(found, change=Change.VARYING)
        if is_real and trial.traces >= _FEWEST
        else replace(found, is_doubtful=True)
    )
    hope = max(_STATIC_HOPE * effect, fit.size() / 2)
    if not trial.may_be_static(fit, hope):
        return varying

    left, varying_size, static = fit.residual, fit.size(), State(Drift(problem, state.result).start())
    del fit, whole_change
    still = problem.afresh(is_static=True)
    with inversion_of(job, still, operator, "trying a static change") as inversion:
        outlook = Outlook(job, still, operator)
        for _ in inversion.run(static):
            outlook.announce(outlook.inverting(static.rounds))
            # The first round is only a pilot, but later ones gain little on the second.
            sizes = [own.residual.whole for own in static.rounds if own.residual]
            if len(sizes) > 1 and _excess(min(sizes), varying_size) > hope:
                return varying
    assert static.result is not None
    fit, floor = (
        linearised_at(problem, operator, static.result),
        max(floor, min(_AS_WELL[0] * effect, _AS_WELL[1] * varying_size)),
    )
    missed = _excess(fit.size(), varying_size)
    is_as_good = missed <= floor or (noise is not None and fit.size() < _AT_NOISE * noise)
    if missed > floor and trial.predicts(fit, fit.residual, left, floor):
        return varying
    if not is_as_good:
        return found
    if not is_real:  # it may have been the freedom in time that spoilt the prediction
        whole_change = fit.residual + fit.jacobian(fit.x)
        is_real = trial.traces > 2 and trial.of(still).predicts(
            fit, whole_change, fit.residual, systematic_error(problem)
        )
    return (
        replace(found, change=Change.STATIC, state=static, is_refuted=False)
        if is_real
        else replace(found, state=static)
    )


class _Trial:
    def __init__(self, job: Job, problem: InverseProblem, operator: MarchingOperator) -> None:
        self._problem, self._model = problem, problem.resolved.model
        self._keys, paths = self._model.data_space.path_keys(job.inputs, job.case.data.seed)
        self.traces = _PLENTY if paths is None else paths
        self.margin = problem.holdout.margin if problem.holdout else 1.01
        with priors_of(self._model, problem.method) as priors:
            self._scales = balanced_scales(self._model, operator, problem.transform, priors)

    def of(self, problem: InverseProblem) -> "_Trial":
        """The same trial with the priors of another problem."""
        trial = copy.copy(self)
        trial._problem = problem
        return trial

    def predicts(self, fit: Linearised, effect: PETSc.Vec, left: PETSc.Vec, floor: float) -> bool:
        """Whether a change that is fitted to this effect on some traces predicts it on the others.

        `left` is what remained of it when all traces were fitted.
        """
        folds, gained, needed = min(_FOLDS, self.traces), 0.0, 0.0
        total, count = fit.misfit.norm**2, self._model.data_space.count
        with priors_of(self._model, self._problem.method) as priors:
            riesz = priors.riesz(self._scales)
            for fold in range(folds if folds > 1 else 0):
                held = np.floor(self._keys * folds) == fold
                training, testing = (_restricted(fit.misfit.gram, own) for own in (~held, held))
                before, after = (testing(own).dot(own) for own in (effect, left))
                needed += max(_PREDICTED * (before - after), floor**2 * total / folds / 2)
                goal = max(needed, _SIGMAS**2 * fit.size(left) ** 2 * total / count)
                # With few traces every fold counts, and none needs to do much more than its share.
                enough = goal - gained if self.traces >= _PLENTY else 2.5 * goal / (fold + 1)
                gains = [-math.inf]
                steps = conjugate_gradients(fit.jacobian, riesz, training, effect)
                for _, residual in itertools.islice(steps, _ITERATIONS):
                    gains.append(before - testing(residual).dot(residual))
                    if gains[-1] > enough or len(gains) - int(np.argmax(gains)) > _PATIENCE:
                        break
                gained += max(gains) if len(gains) > 1 else 0
                if gained > goal and (
                    self.traces >= _PLENTY or fold == folds - 1 or gained > folds * goal / (fold + 1)
                ):
                    return True
                if self.traces >= _PLENTY and (gained < 0 or fold == 1):
                    break
        return False

    def may_be_static(self, fit: Linearised, enough: float) -> bool:
        """Whether a static change could leave no more of the data than `enough`, beyond what the fit leaves."""
        unknowns, swing = self._model.unknowns, fit.x.copy()
        for name in unknowns.names:
            unknowns.write(swing, name)[:] -= unknowns.read(fit.x, name).mean(axis=0)
        residual = fit.residual + fit.jacobian(swing)
        misses = [_excess(fit.size(residual), fit.size())]
        with priors_of(self._model, replace(self._problem.method, is_static=True)) as priors:
            steps = conjugate_gradients(fit.jacobian, priors.riesz(self._scales), fit.misfit.gram, residual)
            while enough < misses[-1] and len(misses) <= _STATIC_ITERATIONS and (step := next(steps, None)):
                misses.append(_excess(fit.size(step[1]), fit.size()))
                # CG slows down, so what four more iterations at this rate do not reach is out of reach.
                is_clear = len(misses) > (2 if misses[-1] > 2 * enough else 3)
                if is_clear and misses[-1] * (misses[-1] / misses[-3]) ** 2 > enough:
                    return False
        return True


def _unchanged_residual(problem: InverseProblem) -> float:
    resolved, data = problem.resolved, problem.observed.data
    predicted = resolved.at_medium.at(problem.transform(resolved.model.unknowns.zeros()))[
        resolved.resolution.fine
    ]
    instrument = problem.instrument(data, predicted)
    return (
        problem.misfit(data, instrument)
        .norms(data - (instrument.linearize(predicted)[0] if instrument else predicted))
        .whole
    )


def _restricted(gram: LinearMap, kept: np.ndarray) -> LinearMap:
    def restricted(data: PETSc.Vec) -> PETSc.Vec:
        weighted = gram(data)
        weighted.array_w[~kept] = 0
        return weighted

    return restricted


def _at_first_guess(problem: InverseProblem, state: State, residual: float) -> State:
    chosen = state.rounds[state.chosen]
    assert chosen.residual
    norms = replace(chosen.residual, whole=residual, held_out=chosen.residual.held_out and residual)
    rounds = [replace(own, residual=norms) if own is chosen else own for own in state.rounds]
    x = Drift(problem, state.result if problem.method.drifting else None).start()
    return replace(state, rounds=rounds, result=problem.transform(x))


def _excess(larger: float, smaller: float) -> float:
    return math.sqrt(max(larger**2 - smaller**2, 0))
