"""How far a map may be from the truth, and a cautious map where the fit has gone too far.

The inversion stops by single held-out readings, which approve of fitting anything smooth. Here the map is made again
without some transducers, and stopped where it predicts those best. Where the two maps agree, their distance is the
estimate of the error. Where they do not, held-out transducers choose the stop and the priors of a new map.
"""

import math
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from fxwave.case.thresholds import CLEARLY
from fxwave.jobs.judging.linearised import Linearised
from fxwave.jobs.judging.trial import FOLDS, Anomaly, FoldFits, Trial

# Derived: a map that is further than this from the truth is more wrong than right, as doing nothing scores 1.
MOST_ERROR = 0.5
AT_NOISE = 1.2  # times a noise level that is itself known to some 10 %
_AGREEMENT = 0.1  # the distance up to which two maps are taken to agree, relative to their size
# Derived: the jackknife's factor from the folds' standard deviation to the error of the map of all readings.
JACKKNIFE = (FOLDS - 1) / math.sqrt(FOLDS)


@dataclass(frozen=True)
class Cautious:
    """Maps as x."""

    result: PETSc.Vec
    folds: list[PETSc.Vec]
    error: float  # relative to the change


def error_if_sound(trial: Trial, fit: Linearised) -> float | None:
    """Relative to the change. None if the folds find another map than the result."""
    result = trial.flaws(fit.x)
    folds = trial.affordable(1)[:2]
    steps = trial.fitted(fit, fit.effect(), folds, [result] * len(folds)).steps
    mean = trial.flaws(steps[0] if len(steps) == 1 else (steps[0] + steps[1]) / 2)
    size = trial.distance(mean)
    distance = trial.distance(result, mean)
    if trial.is_cheap:
        return _jackknife(trial, steps, result) if distance < _AGREEMENT * size else None
    # A fold that is stopped early, to spare sweeps, is itself further from the truth. A new map would take many.
    noise = fit.white_noise or trial.problem.observed.noise or math.inf
    agreement = MOST_ERROR if fit.size() < AT_NOISE * noise else CLEARLY * _AGREEMENT
    return distance / size if distance < agreement * size else None


def cautious_map(trial: Trial, fit: Linearised) -> Cautious:
    *folds, result = _best_round(trial, fit).steps
    return Cautious(result, folds, _jackknife(trial, folds, trial.flaws(result)))


def _jackknife(trial: Trial, folds: list[PETSc.Vec], result: Anomaly) -> float:
    size = trial.distance(result)
    squares = [trial.distance(trial.flaws(own), result) ** 2 for own in folds]
    return JACKKNIFE * math.sqrt(np.mean(squares)) / size if size else 1.0


def _best_round(trial: Trial, fit: Linearised) -> FoldFits:
    """Each fold shapes its own priors, so none learns of what it holds out. The last holds out nothing."""
    folds = [*trial.affordable(2), np.zeros_like(trial.folds[0])]
    effect = fit.effect()
    best = trial.fitted(fit, effect, folds, [None] * len(folds))
    for _ in range(trial.problem.method.rounds - 1):
        shaping = [trial.flaws(step) for step in best.steps]
        if not all(map(trial.distance, shaping)):
            break
        later = trial.fitted(fit, effect, folds, shaping)
        if not later.score < best.score:
            break
        best = later
    return best
