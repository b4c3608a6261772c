"""One score for every candidate: how well does it predict whole transducers that it was not fitted to?

An error of the model is smooth in time, so it predicts single held-out readings from their neighbours. A changed
transducer predicts its own other traces. Only a change of the specimen also predicts the traces of other
transducers. All fits here are of the problem linearised at a result.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from petsc4py import PETSc

from fxwave.algebra.operators import LinearMap
from fxwave.calibration.folds import transducer_folds
from fxwave.case.thresholds import FAINT, sigmas
from fxwave.inverse.inner import conjugate_gradients
from fxwave.inverse.policy import INNER_PATIENCE
from fxwave.jobs.inverting.drift import Drift
from fxwave.jobs.inverting.problem import InverseProblem
from fxwave.jobs.inverting.solving import balanced_scales, priors_of
from fxwave.jobs.job import Job
from fxwave.jobs.judging.linearised import Linearised
from fxwave.jobs.preparing.calibrating import trace_index
from fxwave.wave.operator import MarchingOperator

FOLDS = 4  # the other transducers still see most of a change
_PREDICTED = 0.2  # the share of its effect on the held-out traces, in energy, that a change must predict
# Limit: of CG in a fold, which ends when it has gained nothing for a few iterations.
_ITERATIONS = 30

Anomaly = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class FoldFits:
    """The fits of the folds, stopped together where they predict best."""

    steps: list[PETSc.Vec]  # as x
    score: float  # the energy of their residuals on what they held out


class Trial:
    def __init__(self, job: Job, problem: InverseProblem, operator: MarchingOperator) -> None:
        self.problem, self._model = problem, problem.resolved.model
        space = self._model.data_space
        keys, paths = space.path_keys(job.inputs, job.case.data.seed)
        self.paths = math.inf if paths is None else paths
        """The number of independent traces."""
        count = int(min(FOLDS, self.paths))
        self.folds = [np.floor(keys * count) == fold for fold in range(count if count > 1 else 0)]
        """What each holds out, as a mask of the local readings."""
        self.holds_transducers = paths is None
        """Whether there are enough of them for that. Otherwise the folds hold out single traces with their twins."""
        if listed := space.listed:
            self.index = trace_index(job.inputs, listed.schedule)
            if held := transducer_folds(self.index, FOLDS):
                self.folds = [listed.distribute(own).array_r > 0 for own in held]
                self.holds_transducers = True
        self.is_cheap = operator.has_cheap_products
        with priors_of(self._model, problem.method) as priors:
            self._scales = balanced_scales(self._model, operator, problem.transform, priors)

    def affordable(self, count: int) -> list[np.ndarray]:
        """All folds, or only so many where they take sweeps and each holds out plenty."""
        return self.folds if self.is_cheap or self.paths < FOLDS * (FOLDS + 2) else self.folds[:count]

    def predicts(self, fit: Linearised, effect: PETSc.Vec, left: PETSc.Vec, floor: float) -> bool:
        """Whether a change that is fitted to this effect in the folds predicts it on what they hold out.

        `left` is what remained of the effect when all traces were fitted. The prior knows nothing of that fit.
        """
        for folds in (self.affordable(1), self.affordable(2)[len(self.affordable(1)) :]):
            if not folds:
                break
            before, after = (sum(_energy(fit, own, held) for held in folds) for own in (effect, left))
            share = before / (_energy(fit, effect) or 1)
            needed = max(_PREDICTED * (before - after), (floor * fit.misfit.norm) ** 2 * share / 2)
            goal = before - max(needed, self.chance(fit, left))
            best = self.fitted(fit, effect, folds, [None] * len(folds), goal=goal)
            if best.score < goal:
                return True
            if not best.score < before:
                break
        return False

    def chance(self, fit: Linearised, left: PETSc.Vec) -> float:
        """The energy that a map could predict of this residual by luck. A smooth one has few degrees of freedom."""
        energy, freedoms = _energy(fit, left), self._model.data_space.count
        smooth = 0.0
        if fit.white_noise is not None:
            smooth = max(energy - (fit.white_noise * fit.misfit.norm) ** 2, 0)
        return sigmas() ** 2 * (energy / freedoms + smooth / min(freedoms, 2 * FOLDS * self.paths))

    def fitted(
        self,
        fit: Linearised,
        effect: PETSc.Vec,
        folds: Sequence[np.ndarray],
        shaping: Sequence[Anomaly | None],
        *,
        goal: float = 0.0,
    ) -> FoldFits:
        """Each fold has the prior that its anomaly shapes. A score below the `goal` needs no further iteration."""
        scores = [sum(_energy(fit, effect, held) for held in folds)]
        best = FoldFits([self._model.unknowns.zeros() for _ in folds], scores[0])
        least_gain = 0 if self.is_cheap else FAINT / 2
        with priors_of(self._model, self.problem.method) as priors:
            runs = [
                conjugate_gradients(
                    fit.jacobian, priors.riesz(self._scales, own), _without(fit, held), effect
                )
                for held, own in zip(folds, shaping, strict=True)
            ]
            for iterates in itertools.islice(zip(*runs, strict=False), _ITERATIONS):
                scores.append(
                    sum(_energy(fit, own[1], held) for own, held in zip(iterates, folds, strict=True))
                )
                if scores[-1] < best.score:
                    best = FoldFits([step.copy() for step, _ in iterates], scores[-1])
                earlier = min(scores[:-INNER_PATIENCE], default=math.inf)
                if best.score < goal or best.score >= (1 - least_gain) * earlier:
                    break
        return best

    def static_misses(self, fit: Linearised) -> Iterator[float]:
        """What a static change leaves of the data, from the result's mean in time and after each iteration of CG."""
        unknowns, swing = self._model.unknowns, fit.x.copy()
        for name in unknowns.names:
            unknowns.write(swing, name)[:] -= unknowns.read(fit.x, name).mean(axis=0)
        residual = fit.residual + fit.jacobian(swing)
        yield fit.size(residual)
        with priors_of(self._model, replace(self.problem.method, is_static=True)) as priors:
            steps = conjugate_gradients(fit.jacobian, priors.riesz(self._scales), fit.misfit.gram, residual)
            yield from (fit.size(left) for _, left in steps)

    def flaws(self, x: PETSc.Vec) -> Anomaly:
        """The anomaly that x stands for, within the bounds and without a drift."""
        return Drift(self.problem, self.problem.transform(x)).flaws

    def distance(self, first: Anomaly, second: Anomaly | None = None) -> float:
        """In L², from 0 if there is no second. Several unknowns are weighed as their priors are."""
        unknowns, total = self._model.unknowns, 0.0
        for name, values in first.items():
            difference = (values - second[name] if second else values) / ((self._scales or {}).get(name) or 1)
            total += np.mean(difference**2, axis=0) @ unknowns.vertices.volumes
        return math.sqrt(unknowns.comm.allreduce(total))


def _energy(fit: Linearised, residual: PETSc.Vec, held: np.ndarray | None = None) -> float:
    return (fit.misfit.gram if held is None else _without(fit, ~held))(residual).dot(residual)


def _without(fit: Linearised, held: np.ndarray) -> LinearMap:
    def restricted(data: PETSc.Vec) -> PETSc.Vec:
        weighted = fit.misfit.gram(data)
        weighted.array_w[held] = 0
        return weighted

    return restricted
