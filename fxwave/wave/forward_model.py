"""An experiment at a chosen resolution, with the layout of its unknowns and its data."""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from fxwave.elements.unknowns import Unknowns
from fxwave.wave.accuracy.resolution import Level
from fxwave.wave.experiment import Experiment
from fxwave.wave.operator import MarchingOperator
from fxwave.wave.sensing.space import DataSpace

# So many experiments of a stack stand for all in the model error, which hardly differs between them.
_SAMPLED = 2


@dataclass(frozen=True)
class ForwardModel:
    experiment: Experiment
    unknowns: Unknowns
    data_space: DataSpace
    data_times: np.ndarray  # of readings for which neither a file nor the case gives any

    def operator(self, level: Level, *, by_reciprocity: bool = False) -> MarchingOperator:
        """Build Φ. Use it in a `with` block."""
        return self.experiment.operator(level, self.unknowns, self.data_space, by_reciprocity=by_reciprocity)

    def medium(self) -> PETSc.Vec:
        return self.experiment.medium(self.unknowns)

    def norm(self, data: PETSc.Vec) -> float:
        return self.data_space.gram(data).dot(data) ** 0.5


class Predictions:
    """The data of one set of coefficients at any level, each computed once."""

    def __init__(self, model: ForwardModel, coefficients: PETSc.Vec, parts: range | None = None) -> None:
        """With `parts`, the other experiments of a stack read 0."""
        self.model = model
        self.coefficients = coefficients
        self._parts = parts or range(model.experiment.inputs.stack.count)
        self._sample: Predictions | None = None
        self._others: list[Predictions] = []
        self._known: dict[Level, tuple[PETSc.Vec, float]] = {}

    def __getitem__(self, level: Level) -> PETSc.Vec:
        return self.solved_to(level, 0)

    def known(self, level: Level) -> PETSc.Vec | None:
        """The data at a level, if they have been computed."""
        data, rtol = self._known.get(level, (None, 0))
        return None if rtol else data

    def offer(self, level: Level, data: PETSc.Vec) -> None:
        """Take data that an operator has computed anyway."""
        self._known.setdefault(level, (data, 0))

    def solved_to(self, level: Level, rtol: float) -> PETSc.Vec:
        if level not in self._known or self._known[level][1] > rtol:
            with self.model.operator(level) as operator, operator.restricted_to(self._parts):
                self._known[level] = operator(self.coefficients, rtol=rtol), rtol
        return self._known[level][0]

    def sample(self) -> tuple["Predictions", float]:
        """The predictions of the last few experiments of a stack, or else of all, and their share of the readings."""
        stack = self.model.experiment.inputs.stack
        if stack.count <= _SAMPLED:
            return self, 1.0
        last = range(stack.count - _SAMPLED, stack.count)
        self._sample = self._sample or Predictions(self.model, self.coefficients, last)
        return self._sample, stack.share_of(last)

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
