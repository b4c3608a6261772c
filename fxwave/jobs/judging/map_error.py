"""How far a map may be from the truth, and a cautious map where the fit has gone too far.

The inversion stops by single held-out readings, which approve of fitting anything smooth. Here the map is made again
without some transducers, and stopped where it predicts those best. Where the two maps agree, their distance is the
estimate of the error. Where they do not, held-out transducers choose the stop and the priors of a new map.
"""

import math
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from fxwave.case.thresholds import FAR
from fxwave.jobs.judging.linearised import Linearised
from fxwave.jobs.judging.trial import FOLDS, FoldFits, Trial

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
    mean = steps[0] if len(steps) == 1 else (steps[0] + steps[1]) / 2
    other = trial.flaws(mean)
    size = trial.distance(other)
    distance = trial.distance(result, other)
    # A single fold, stopped early to spare sweeps, is itself further from the truth.
    agreement = _AGREEMENT * (1 if trial.is_cheap else FAR)
    return distance / size if distance < agreement * size else None


def cautious_map(trial: Trial, fit: Linearised) -> Cautious:
    *folds, result = _best_round(trial, fit).steps
    flaws = trial.flaws(result)
    size = trial.distance(flaws)
    squares = sum(trial.distance(trial.flaws(own), flaws) ** 2 for own in folds)
    deviation = math.sqrt(squares / len(folds))
    return Cautious(result, folds, JACKKNIFE * deviation / size if size else 1.0)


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
