"""The forward operator of repeated surveys: a stack of experiments, each in a static medium of its own.

Each group of ranks takes every so-manyth survey and marches only that survey's sources. A few surveys keep their
waves for the derivative and the others march theirs again, so memory does not grow with their number.
"""

import itertools
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from fxwave.elements.unknowns import Unknowns
from fxwave.runtime.ranks import collective_errors
from fxwave.wave.operator import MarchingOperator, SweepCounter, WaveDerivative, WaveOperator
from fxwave.wave.sensing.sensors import SensorData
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
        self._bounds = np.searchsorted(data_space.schedule.survey_index, np.arange(self._count + 1))
        self._kept: OrderedDict[int, tuple[WaveOperator, WaveDerivative]] = OrderedDict()
        self._linearised: tuple[PETSc.Vec, PETSc.Vec, SurveyDerivative] | None = None
        self._is_backwards = False
        self.window: Collection[int] = range(self._count)
        """The surveys that an update may change. The derivative is 0 for the others."""

    def __call__(self, coefficients: PETSc.Vec, *, rtol: float = 0) -> PETSc.Vec:
        """Surveys outside the window read 0."""

        def predict(survey: int) -> PETSc.Vec:
            return (operator := self.of_survey(survey))(self.row(operator, coefficients, survey), rtol=rtol)

        return self._readings(predict, self.window)

    def linearize(self, coefficients: PETSc.Vec) -> tuple[PETSc.Vec, "SurveyDerivative"]:
        before, point = self._linearised, coefficients.copy()
        self.release()
        if before and len(self.window) < self._count:
            predicted = self._readings(lambda survey: self._linearize(point, survey), self.window)
            is_outside = ~np.isin(self._space.schedule.survey_index, list(self.window))
            predicted += before[1] * self._space.distribute(is_outside)
        else:
            predicted = self._readings(lambda survey: self._linearize(point, survey), range(self._count))
        self._linearised = point, predicted.copy(), SurveyDerivative(self)
        return predicted, self._linearised[2]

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
        if self._linearised and self._linearised[0].equal(coefficients):
            return self._linearised[1].copy(), self._linearised[2]
        return self.linearize(coefficients)

    def release(self) -> None:
        for operator, _ in self._kept.values():
            operator.release()
        self._kept.clear()
        self._linearised = None

    def first_part(self, coefficients: PETSc.Vec) -> tuple[WaveOperator, PETSc.Vec, int]:
        operator = self.of_survey(0)
        return operator, self.row(operator, coefficients, 0), -(-self._count // self.ensemble.groups)

    def of_survey(self, survey: int) -> WaveOperator:
        operator = self._build(self._survey_space(survey))
        operator.storage, operator.rtol = self.storage, self.rtol
        return operator

    def row(self, operator: WaveOperator, vector: PETSc.Vec, survey: int) -> PETSc.Vec:
        """One survey's part of a vector of the unknowns."""
        static = operator.weight_map.unknowns
        part = static.zeros()
        for name in static.names:
            static.write(part, name)[0] = self._unknowns.read(vector, name)[
                0 if self._unknowns.static[name] else survey
            ]
        return part

    def _apply(self, asking: "SurveyDerivative", change: PETSc.Vec) -> PETSc.Vec:
        def predict(survey: int) -> PETSc.Vec:
            operator, derivative = self._derivative(asking, survey)
            return derivative(self.row(operator, change, survey))

        return self._readings(predict, self.window)

    def _transpose(self, asking: "SurveyDerivative", data: PETSc.Vec) -> PETSc.Vec:
        readings, gradient, unknowns = self._space.collect(data), self._unknowns.zeros(), self._unknowns

        def add(survey: int) -> None:
            operator, derivative = self._derivative(asking, survey)
            own = derivative.transpose(self._survey_space(survey).distribute(readings[self._span(survey)]))
            for name in unknowns.names:
                rows = unknowns.write(gradient, name)
                rows[0 if unknowns.static[name] else survey] += operator.weight_map.unknowns.read(own, name)[
                    0
                ]

        self._each(add, self.window)
        self.ensemble.across.Allreduce(MPI.IN_PLACE, gradient.array_w)
        return gradient

    def _derivative(self, asking: "SurveyDerivative", survey: int) -> tuple[WaveOperator, WaveDerivative]:
        if self._linearised is None or self._linearised[2] is not asking:
            raise RuntimeError("this derivative is stale: its operator has been linearized again, or closed")
        if survey not in self._kept:
            self._linearize(self._linearised[0], survey)
        self._kept.move_to_end(survey)
        self._kept[survey][0].derivative_rtol = self.derivative_rtol
        return self._kept[survey]

    def _linearize(self, coefficients: PETSc.Vec, survey: int) -> PETSc.Vec:
        operator = self.of_survey(survey)
        if len(self._kept) >= KEPT_SURVEYS:
            operator.inherit(self._kept.popitem(last=False)[1][0])
        predicted, derivative = operator.linearize(self.row(operator, coefficients, survey))
        self._kept[survey] = operator, derivative
        return predicted

    def _readings(self, predict: Callable[[int], PETSc.Vec], surveys: Collection[int]) -> PETSc.Vec:
        readings = np.zeros(self._space.count)

        def fill(survey: int) -> None:
            own = predict(survey)
            readings[self._span(survey)][slice(*own.getOwnershipRange())] = own.array_r

        self._each(fill, surveys)
        self.ensemble.world.Allreduce(MPI.IN_PLACE, readings)
        return self._space.distribute(readings)

    def _each(self, task: Callable[[int], None], surveys: Collection[int]) -> None:
        """All groups take the same number of turns, after each of which a failure or a signal reaches them all.

        They go there and back by turns, so that a pass begins with the waves that the last one left.
        """
        self.require_open()
        self.ensemble.collect_garbage()
        self._counter.sweeps += 1
        groups, self._is_backwards = self.ensemble.groups, not self._is_backwards
        shares = [
            sorted((own for own in surveys if own % groups == group), reverse=self._is_backwards)
            for group in range(groups)
        ]
        for done, turn in enumerate(turns := list(itertools.zip_longest(*shares))):
            self._counter.report(done / len(turns))
            with collective_errors(self.ensemble.across):
                survey = turn[self.ensemble.across.rank]
                if survey is not None and self._bounds[survey] < self._bounds[survey + 1]:
                    task(survey)

    def _span(self, survey: int) -> slice:
        return slice(*self._bounds[survey : survey + 2])

    def _survey_space(self, survey: int) -> SensorData:
        schedule = replace(self._space.schedule.take(self._span(survey)), survey=None)
        ensemble = self.ensemble.alone(np.unique(schedule.source), self.stepper.width)
        return SensorData(ensemble, self._space.cones, schedule, self._space.time_radius)


class SurveyDerivative:
    def __init__(self, operator: SurveyOperator) -> None:
        self._operator = operator

    def __call__(self, change: PETSc.Vec) -> PETSc.Vec:
        return self._operator._apply(self, change)

    def transpose(self, data: PETSc.Vec) -> PETSc.Vec:
        return self._operator._transpose(self, data)
