"""The error of the discrete model at the sensors, from refining space and time separately."""

import math
from dataclasses import dataclass, replace

from petsc4py import PETSc

from fxwave.elements.potentials import Potentials
from fxwave.wave.experiment import Experiment, Level
from fxwave.wave.field import FieldData
from fxwave.wave.resolution import AutomaticKeys, Resolution, round_steps
from fxwave.wave.sensors import SensorData

_ESTIMATE_RTOL = 5e-6  # leaves an error of about 2e-5 in the estimate, at half the cost


@dataclass(frozen=True)
class ModelError:
    """Relative to the data. The two parts often have opposite signs, so `total` can be the smallest."""

    space: float
    time: float
    total: float

    def times(self, factor: float) -> "ModelError":
        return ModelError(factor * self.space, factor * self.time, factor * self.total)


class Predictions:
    """The data of one potential under any model, each computed once."""

    def __init__(
        self,
        experiment: Experiment,
        potentials: Potentials,
        space: SensorData | FieldData,
        potential: PETSc.Vec,
    ) -> None:
        self._experiment, self._potentials, self._potential = experiment, potentials, potential
        self.space = space
        self._known: dict[Level, tuple[PETSc.Vec, float]] = {}

    def __getitem__(self, model: Level) -> PETSc.Vec:
        return self._predict(model, 0)

    def _predict(self, model: Level, rtol: float) -> PETSc.Vec:
        if model not in self._known or self._known[model][1] > rtol:
            with self._experiment.operator(model, self._potentials, self.space) as operator:
                self._known[model] = operator(self._potential, rtol=rtol), rtol
        return self._known[model][0]

    def _change(self, coarse: Level, finer: Level) -> PETSc.Vec:
        return self._predict(finer, _ESTIMATE_RTOL) - self._predict(coarse, _ESTIMATE_RTOL)

    def refinements(self, resolution: Resolution) -> tuple[PETSc.Vec, PETSc.Vec]:
        """What refining the fine model in space, and in time, would add to its data.

        Neither depends much on the other direction, which therefore stays as cheap as the inner model's.
        """
        inner, fine = resolution.inner, resolution.fine
        space = self._change(Level(fine.degree, inner.steps), Level(fine.degree + 1, inner.steps))
        self._experiment.forget(fine.degree + 1)
        time = self._change(Level(inner.degree, fine.steps), Level(inner.degree, 2 * fine.steps))
        time.scale(1 / (1 - 2.0 ** -time_order(self._experiment.case.time.theta)))
        return space, time


def time_order(theta: float) -> int:
    return 2 if theta == 0.5 else 1


def model_error(
    predictions: Predictions, resolution: Resolution, norm: float, baseline: Predictions | None = None
) -> ModelError:
    """A baseline measurement removes the error that the model makes at zero potential."""
    space, time = predictions.refinements(resolution)
    if baseline is not None:
        space, time = (
            part - known for part, known in zip((space, time), baseline.refinements(resolution), strict=True)
        )
    return ModelError(*(data_norm(predictions.space, part) / norm for part in (space, time, space + time)))


def data_norm(space: SensorData | FieldData, data: PETSc.Vec) -> float:
    return math.sqrt(space.gram(data).dot(data))


def improved(
    resolution: Resolution, error: ModelError, *, goal: float, free: AutomaticKeys, theta: float
) -> Resolution:
    """A resolution that should meet the goal, or the same if it does or nothing that is free would help."""
    if error.total <= goal:
        return resolution
    degree, steps, each = resolution.fine.degree, resolution.fine.steps, 0.6 * goal
    if free.steps and error.time > max(each, 0 if free.mesh or free.degree else error.space / 4):
        steps = round_steps(steps * min(error.time / each, 1000) ** (1 / time_order(theta)))
    if error.space > each and free.degree and degree < 3:
        degree += 1
    elif error.space > each and free.mesh:
        factor = round((error.space / each) ** (1 / (2 * degree)) + 0.1, 1)
        resolution = resolution.finer_mesh(min(factor, 4))
    return replace(resolution, fine=Level(degree, steps))
