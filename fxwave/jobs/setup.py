"""A case made ready to compute with: its resolution chosen, its mesh distributed, its data loaded."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from fxwave.elements.specimen import Specimen, require_same_partition
from fxwave.errors import InputError
from fxwave.inverse.method import count_intervals
from fxwave.jobs.budget import Budget
from fxwave.jobs.inverse_crime import was_simulated_with
from fxwave.jobs.monitor import Monitor
from fxwave.runtime.interrupts import raise_if_interrupted
from fxwave.runtime.ranks import on_root
from fxwave.wave.ensemble import Ensemble
from fxwave.wave.experiment import Experiment, Level
from fxwave.wave.field import FieldData
from fxwave.wave.field_file import field_times, read_field
from fxwave.wave.inputs import Inputs
from fxwave.wave.model_error import ModelError, Predictions, data_norm, improved, model_error
from fxwave.wave.operator import SweepCounter
from fxwave.wave.resolution import AutomaticKeys, Resolution, build_specimen, count_steps, first_resolution

_GOAL = 0.4  # for the model error, as a share of the noise
_USUAL_NOISE, _LEAST_NOISE = 0.01, 0.001  # assumed for that goal
_ATTEMPTS = 4


class Setup:
    def __init__(
        self, inputs: Inputs, ensemble: Ensemble, monitor: Monitor, own: Specimen | None, inverting: bool
    ) -> None:
        self.inputs, self.case, self.ensemble, self.monitor, self.own = (
            inputs,
            inputs.case,
            ensemble,
            monitor,
            own,
        )
        self.counter = SweepCounter(self._report_sweep)
        self.budget = Budget(inputs, ensemble, own, inverting=inverting)
        self.free = AutomaticKeys.of(self.case, own_mesh=own is not None)
        self.from_file = inverting and self.case.data.file is not None
        self.expected_error: ModelError | None = None
        """From the model at zero potential, before anything is known of the true one."""
        self.resolution: Resolution = first_resolution(inputs, ensemble.group, own)
        self._build(self.resolution)

    def refine(self) -> None:
        """Estimate the model error, and raise what the case leaves free until it is well below the noise."""
        noise = _USUAL_NOISE if self.case.data.noise is None else max(self.case.data.noise, _LEAST_NOISE)
        for attempts_left in reversed(range(_ATTEMPTS)):
            if not self._can_estimate(self.resolution):
                return
            self.monitor.stage("estimating the model error")
            self.expected_error = self._expected_error()
            better = improved(
                self.resolution,
                self.expected_error,
                goal=_GOAL * noise,
                free=self.free,
                theta=self.case.time.theta,
            )
            if better == self.resolution or not attempts_left or not self._can_estimate(better):
                return
            if (better.cells, better.refine) != (self.resolution.cells, self.resolution.refine):
                self._build(better)
            self.resolution = better

    def is_inverse_crime(self) -> bool:
        """Whether the data come from the very model that gives the residuals."""
        file = self.case.data.file
        if self.from_file and file:
            same = functools.partial(was_simulated_with, file, self.case, self.resolution)
            return self.own is None and on_root(self.ensemble.world, same)
        simulated = self.simulation_resolution()
        return (simulated.refine, simulated.fine) == (self.resolution.refine, self.resolution.fine)

    def simulation_resolution(self) -> Resolution:
        """The fine model, or the finer one that [truth] asks for."""
        truth, fine = self.case.truth, self.resolution.fine
        if truth is None:
            raise InputError("truth.potential: simulating data needs a potential")
        steps = fine.steps if truth.step is None else count_steps(self.case.time.end, truth.step)
        model = Level(truth.degree or fine.degree, steps)
        return replace(self.resolution, refine=self.resolution.refine + truth.refine, inner=model, fine=model)

    def experiment_at(self, resolution: Resolution) -> Experiment:
        if self.own and resolution.refine:
            raise InputError("a mesh that is passed from Python cannot be refined")
        specimen = self.own or build_specimen(
            self.inputs, self.ensemble.group, resolution.cells, resolution.refine
        )
        require_same_partition(specimen, self.ensemble.across)
        return Experiment(self.inputs, self.ensemble, specimen, self.counter)

    def predictions(self, potential: PETSc.Vec) -> Predictions:
        return Predictions(self.experiment, self.potentials, self.space, potential)

    def missing_readings(self) -> int:
        if isinstance(self.space, FieldData):
            return self.space.missing
        return self.space.schedule.missing

    def _build(self, resolution: Resolution) -> None:
        self.monitor.stage("setting up")
        self.budget.require(resolution)
        self.resolution, self.experiment = resolution, self.experiment_at(resolution)
        steps, file = resolution.inner.steps, self.case.data.file
        self.potentials = self.experiment.potentials(
            count_intervals(self.case, steps=steps, vertices=self.experiment.vertices.halo.total)
        )
        self.data_times = np.linspace(0, self.case.time.end, steps + 1)
        if self.from_file and file and self.case.sensors.field:
            self.data_times = field_times(self.inputs, file)
        self.space = self.experiment.data_space(self.data_times)
        self.measured, self.baseline = self._load() if self.from_file else (None, None)
        self.at_zero = self.predictions(self.potentials.zeros())

    def _load(self) -> tuple[PETSc.Vec | None, PETSc.Vec | None]:
        space, inputs, table = self.space, self.inputs, self.case.data
        if isinstance(space, FieldData):
            measured, baseline = (
                file and read_field(inputs, file, space) for file in (table.file, table.baseline)
            )
            return measured, baseline
        assert inputs.readings
        baseline = None if inputs.baseline is None else space.distribute(inputs.baseline)
        return space.distribute(inputs.readings.value), baseline

    def _can_estimate(self, resolution: Resolution) -> bool:
        return self.budget.allows(self.budget.plan(resolution, degree=resolution.fine.degree + 1))

    def _expected_error(self) -> ModelError:
        data = self.at_zero[self.resolution.inner] if self.measured is None else self.measured
        norm = require_signal(self, data)
        error = model_error(self.at_zero, self.resolution, norm)
        if self.baseline is None:
            return error
        # A baseline leaves the model to get only the potential's effect on the data right.
        return error.times(min(data_norm(self.space, data - self.baseline) / norm, 1))

    def _report_sweep(self, fraction: float) -> None:
        raise_if_interrupted(self.ensemble.world)
        self.monitor.sweep(fraction)


def require_signal(setup: Setup, data: PETSc.Vec) -> float:
    """The norm of the data, which all residuals are relative to."""
    norm = data_norm(setup.space, data)
    if norm == 0:
        place = setup.case.data.file if setup.from_file else "sources.signal"
        raise InputError(f"{place}: every reading is zero, so the data say nothing about the potential")
    return norm


@contextmanager
def set_up(
    inputs: Inputs, monitor: Monitor, *, own: Specimen | None = None, inverting: bool = True
) -> Iterator[Setup]:
    groups = inputs.case.parallel.source_groups
    if own and groups > 1:
        raise InputError("parallel.source_groups: a mesh that is passed from Python lives on all ranks")
    ensemble = Ensemble(inputs.comm, groups=groups, sources=len(inputs.sources.names))
    yield Setup(inputs, ensemble, monitor, own, inverting)
    ensemble.collect_garbage()
