"""The forward operator of repeated surveys: a stack of experiments, each in a static medium of its own.

Each group of ranks takes every so-manyth survey and marches only that survey's sources. For a derivative by sweeps, a
few surveys keep their waves and the others march theirs again, so memory does not grow with their number.
"""

import functools
import itertools
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from fxwave.algebra.operators import Derivative
from fxwave.elements.unknowns import Unknowns
from fxwave.runtime.ranks import collective_errors
from fxwave.wave.operator import Evaluation, MarchingOperator, SweepCounter, WaveDerivative, WaveOperator
from fxwave.wave.sensing.sensors import SensorData
from fxwave.wave.stack import Stack
from fxwave.wave.stepping.stepper import Stepper

KEPT_SURVEYS = 4  # by each group


class SurveyOperator(MarchingOperator):
    """One pass through all surveys counts as one sweep."""

    def __init__(
        self,
        unknowns: Unknowns,
        data_space: SensorData,
        stepper: Stepper,
        build: Callable[[SensorData], WaveOperator],
        counter: SweepCounter,
        rtol: float,
    ) -> None:
        """`build` gives the operator of one survey's readings, with static unknowns."""
        super().__init__(data_space.ensemble, stepper, counter, rtol)
        self._unknowns, self._space, self._build = unknowns, data_space, build
        self._count = len(unknowns.times)
        self._static = Unknowns(unknowns.vertices, dict.fromkeys(unknowns.names, True), unknowns.times[:1])
        self._bounds = np.searchsorted(data_space.schedule.survey_index, np.arange(self._count + 1))
        self._kept: OrderedDict[int, tuple[WaveOperator, WaveDerivative]] = OrderedDict()
        self._linearised: tuple[Evaluation, SurveyDerivative] | None = None
        self._spaces: dict[int, SensorData] = {}
        self._is_backwards = False
        self.window: Collection[int] = range(self._count)
        """The surveys that an update may change. The derivative is 0 for the others."""

    def __call__(self, coefficients: PETSc.Vec, *, rtol: float = 0) -> PETSc.Vec:
        """Surveys outside the window read 0."""
        return self._readings(functools.partial(self._predict, coefficients, rtol), self.window)

    def linearize(self, coefficients: PETSc.Vec) -> tuple[PETSc.Vec, "SurveyDerivative"]:
        earlier = self._linearised and self._linearised[0]
        point = coefficients.copy()
        self.release()
        predicted = self._readings_since(earlier, point, lambda survey: self._linearize(point, survey))
        derivative = SurveyDerivative(
            self, lambda survey: self._swept_derivative(point, survey), marches=True
        )
        self._linearised = Evaluation(point, predicted.copy()), derivative
        return predicted, derivative

    def updated(self, earlier: Evaluation, coefficients: PETSc.Vec) -> PETSc.Vec:
        return self._readings_since(earlier, coefficients, functools.partial(self._predict, coefficients, 0))

    def derivative_by_parts(
        self, coefficients: PETSc.Vec, of_part: Callable[[WaveOperator, PETSc.Vec], Derivative]
    ) -> "SurveyDerivative":
        parts: dict[int, Derivative] = {}

        def prepare(survey: int) -> None:
            parts[survey] = of_part(self.of_survey(survey), self.row(coefficients, survey))

        self._each(prepare, self.window)
        return SurveyDerivative(self, parts.__getitem__, marches=False)

    @contextmanager
    def restricted_to(self, parts: Collection[int]) -> Iterator[None]:
        """Within the block, the coefficients of the other surveys must stay as they are."""
        self.release()
        self.window = parts
        try:
            yield
        finally:
            self.window = range(self._count)

    def relinearize(self, coefficients: PETSc.Vec) -> tuple[PETSc.Vec, "SurveyDerivative"]:
        if self._linearised and self._linearised[0].coefficients.equal(coefficients):
            return self._linearised[0].data.copy(), self._linearised[1]
        return self.linearize(coefficients)

    def release(self) -> None:
        for operator, _ in self._kept.values():
            operator.release()
        self._kept.clear()
        self._linearised = None

    def first_part(self, coefficients: PETSc.Vec) -> tuple[WaveOperator, PETSc.Vec, int]:
        return self.of_survey(0), self.row(coefficients, 0), -(-self._count // self.ensemble.groups)

    def of_survey(self, survey: int) -> WaveOperator:
        operator = self._build(self._survey_space(survey))
        operator.storage, operator.rtol = self.storage, self.rtol
        return operator

    def row(self, vector: PETSc.Vec, survey: int) -> PETSc.Vec:
        """One survey's part of a vector of the unknowns."""
        part = self._static.zeros()
        for name in self._static.names:
            self._static.write(part, name)[0] = self._unknowns.read(vector, name)[self._row_of(name, survey)]
        return part

    def _row_of(self, name: str, survey: int) -> int:
        return 0 if self._unknowns.static[name] else survey

    def _predict(self, coefficients: PETSc.Vec, rtol: float, survey: int) -> PETSc.Vec:
        return self.of_survey(survey)(self.row(coefficients, survey), rtol=rtol)

    def _apply(self, derivative: "SurveyDerivative", change: PETSc.Vec) -> PETSc.Vec:
        def predict(survey: int) -> PETSc.Vec:
            return derivative.of_survey(survey)(self.row(change, survey))

        return self._readings(predict, self.window, marches=derivative.marches)

    def _transpose(self, derivative: "SurveyDerivative", data: PETSc.Vec) -> PETSc.Vec:
        readings = self._space.collect(data)
        gradient = self._unknowns.zeros()

        def add(survey: int) -> None:
            own_data = self._survey_space(survey).distribute(readings[self._span(survey)])
            own = derivative.of_survey(survey).transpose(own_data)
            for name in self._static.names:
                rows = self._unknowns.write(gradient, name)
                rows[self._row_of(name, survey)] += self._static.read(own, name)[0]

        self._each(add, self.window, marches=derivative.marches)
        self.ensemble.across.Allreduce(MPI.IN_PLACE, gradient.array_w)
        return gradient

    def _swept_derivative(self, point: PETSc.Vec, survey: int) -> WaveDerivative:
        if self._linearised is None or self._linearised[0].coefficients is not point:
            raise RuntimeError("this derivative is stale: its operator has been linearized again, or closed")
        if survey not in self._kept:
            self._linearize(point, survey)
        self._kept.move_to_end(survey)
        operator, derivative = self._kept[survey]
        operator.derivative_rtol = self.derivative_rtol
        return derivative

    def _linearize(self, coefficients: PETSc.Vec, survey: int) -> PETSc.Vec:
        operator = self.of_survey(survey)
        if len(self._kept) >= KEPT_SURVEYS:
            operator.inherit(self._kept.popitem(last=False)[1][0])
        predicted, derivative = operator.linearize(self.row(coefficients, survey))
        self._kept[survey] = operator, derivative
        return predicted

    def _readings_since(
        self, earlier: Evaluation | None, coefficients: PETSc.Vec, predict: Callable[[int], PETSc.Vec]
    ) -> PETSc.Vec:
        """Surveys whose coefficients are the earlier ones keep their readings."""
        if earlier is None:
            return self._readings(predict, range(self._count))
        has_changed = np.zeros(self._count, bool)
        for name in self._unknowns.names:
            now, before = (self._unknowns.read(own, name) for own in (coefficients, earlier.coefficients))
            has_changed |= (now != before).any(axis=1)
        self.ensemble.world.Allreduce(MPI.IN_PLACE, has_changed, op=MPI.LOR)
        is_kept = ~has_changed[self._space.schedule.survey_index]
        marched = self._readings(predict, np.flatnonzero(has_changed).tolist())
        return marched + earlier.data * self._space.distribute(is_kept)

    def _readings(
        self, predict: Callable[[int], PETSc.Vec], surveys: Collection[int], *, marches: bool = True
    ) -> PETSc.Vec:
        readings = np.zeros(self._space.count)

        def fill(survey: int) -> None:
            own = predict(survey)
            readings[self._span(survey)][slice(*own.getOwnershipRange())] = own.array_r

        self._each(fill, surveys, marches=marches)
        self.ensemble.world.Allreduce(MPI.IN_PLACE, readings)
        return self._space.distribute(readings)

    def _each(self, task: Callable[[int], None], surveys: Collection[int], *, marches: bool = True) -> None:
        """All groups take the same number of turns, after each of which a failure or a signal reaches them all.

        They go there and back by turns, so that a pass begins with the waves that the last one left.
        """
        self.require_open()
        self.ensemble.collect_garbage()
        self.counter.sweeps += marches
        groups, self._is_backwards = self.ensemble.groups, not self._is_backwards
        shares = [
            sorted((own for own in surveys if own % groups == group), reverse=self._is_backwards)
            for group in range(groups)
        ]
        for done, turn in enumerate(turns := list(itertools.zip_longest(*shares))):
            if marches:
                self.counter.report(done / len(turns))
            with collective_errors(self.ensemble.across):
                survey = turn[self.ensemble.across.rank]
                if survey is not None and self._bounds[survey] < self._bounds[survey + 1]:
                    task(survey)

    def _span(self, survey: int) -> slice:
        return slice(*self._bounds[survey : survey + 2])

    def _survey_space(self, survey: int) -> SensorData:
        if survey not in self._spaces:
            schedule = Stack.as_one(self._space.schedule.take(self._span(survey)))
            ensemble = self.ensemble.alone(np.unique(schedule.source), self.stepper.width)
            self._spaces[survey] = SensorData(ensemble, self._space.cones, schedule, self._space.time_radius)
        return self._spaces[survey]


@dataclass(frozen=True)
class SurveyDerivative:
    operator: SurveyOperator
    of_survey: Callable[[int], Derivative]
    marches: bool  # whether a product takes a sweep

    def __call__(self, change: PETSc.Vec) -> PETSc.Vec:
        return self.operator._apply(self, change)

    def transpose(self, data: PETSc.Vec) -> PETSc.Vec:
        return self.operator._transpose(self, data)
