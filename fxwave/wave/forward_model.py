"""An experiment at a chosen resolution, with the layout of its unknowns and its data."""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from fxwave.elements.unknowns import Unknowns
from fxwave.wave.accuracy.resolution import Level
from fxwave.wave.experiment import DataSpace, Experiment
from fxwave.wave.operator import MarchingOperator

_SAMPLED = 2  # surveys that stand for all in the model error, which hardly differs between them


@dataclass(frozen=True)
class ForwardModel:
    experiment: Experiment
    unknowns: Unknowns
    data_space: DataSpace
    data_times: np.ndarray  # of readings for which neither a file nor the case gives any

    def operator(self, level: Level) -> MarchingOperator:
        """Build Φ. Use it in a `with` block."""
        return self.experiment.operator(level, self.unknowns, self.data_space)

    def medium(self) -> PETSc.Vec:
        return self.experiment.medium(self.unknowns)

    def norm(self, data: PETSc.Vec) -> float:
        return self.data_space.gram(data).dot(data) ** 0.5


class Predictions:
    """The data of one set of coefficients at any level, each computed once."""

    def __init__(self, model: ForwardModel, coefficients: PETSc.Vec, only: range | None = None) -> None:
        """With `only`, other surveys than those read 0."""
        self.model, self.coefficients, self._only = model, coefficients, only
        self._sample: Predictions | None = None
        self._others: list[Predictions] = []
        self._known: dict[Level, tuple[PETSc.Vec, float]] = {}

    def __getitem__(self, level: Level) -> PETSc.Vec:
        return self.solved_to(level, 0)

    def solved_to(self, level: Level, rtol: float) -> PETSc.Vec:
        if level not in self._known or self._known[level][1] > rtol:
            with self.model.operator(level) as operator:
                options = {} if self._only is None else {"only": self._only}
                self._known[level] = operator(self.coefficients, rtol=rtol, **options), rtol
        return self._known[level][0]

    def sample(self) -> tuple["Predictions", float]:
        """The predictions of the last few surveys, or else of all, and their share of the readings."""
        inputs = self.model.experiment.inputs
        if len(inputs.surveys) <= _SAMPLED or not inputs.readings:
            return self, 1.0
        last = range(len(inputs.surveys) - _SAMPLED, len(inputs.surveys))
        self._sample = self._sample or Predictions(self.model, self.coefficients, last)
        return self._sample, float(np.mean(inputs.readings.survey_index >= last.start))

    def at(self, coefficients: PETSc.Vec, *, remember: bool = False) -> "Predictions":
        """The predictions of other coefficients, which must not change afterwards.

        Two can be remembered, because a run's result is that of its last round or of the one before.
        """
        for known in (self, *self._others):
            if coefficients.equal(known.coefficients):
                return known
        other = Predictions(self.model, coefficients)
        if remember:
            self._others = [*self._others[-1:], other]
        return other
