"""Poses the inverse problem of a resolved case: its data, its method and its stopping policy."""

import functools
import math
import operator
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from fxwave.case.coefficients import COEFFICIENTS
from fxwave.case.schema import Case, calibrated_parts, unknowns_of
from fxwave.errors import InputError
from fxwave.inverse.method import Method, resolve_method
from fxwave.inverse.misfit import Holdout, Misfit
from fxwave.inverse.stopping import StoppingPolicy, choose_policy, tolerable_error
from fxwave.inverse.transform import Range, Transform
from fxwave.jobs.instrument import Instrument, instrument_for
from fxwave.jobs.job import Job
from fxwave.jobs.resolving import Resolved, require_signal
from fxwave.jobs.synthesis import noisy_data, simulator
from fxwave.wave.forward_model import ForwardModel
from fxwave.wave.model_error import refinements
from fxwave.wave.sensors import SensorData


@dataclass(frozen=True)
class Observed:
    measured: PETSc.Vec
    data: PETSc.Vec  # less what the baseline shows the fine model to miss
    norm: float  # of the measured data
    noise: float | None  # relative to that, with the baseline's


@dataclass(frozen=True)
class InverseProblem:
    resolved: Resolved
    observed: Observed
    method: Method
    transform: Transform
    holdout: Holdout | None
    stop: StoppingPolicy
    is_unresolved: bool  # whether the model is known to be too coarse before the inversion starts
    shows_model_error: bool  # whether, besides, the data lie nearer to a finer model
    parts: frozenset[str]  # of the calibration

    def data_at(self, coefficients: PETSc.Vec) -> tuple[PETSc.Vec, PETSc.Vec | None]:
        """Data for which the inner model has, at these coefficients, the residual of the fine one.

        Also the inner model's prediction, if that took computing it.
        """
        resolution = self.resolved.resolution
        if not resolution.has_fine_model:
            return self.observed.data, None
        predictions = self.resolved.at_medium.at(coefficients)
        predicted = predictions[resolution.inner]
        return self.observed.data - (predictions[resolution.fine] - predicted), predicted

    def misfit(self, data: PETSc.Vec, instrument: Instrument | None = None) -> Misfit:
        gram = instrument.gram if instrument else self.resolved.model.data_space.gram
        return Misfit(data, gram, self.observed.norm, self.holdout, instrument)

    def instrument(
        self, data: PETSc.Vec, predicted: PETSc.Vec, *, barred: Collection[str] = (), is_fitted: bool = True
    ) -> Instrument | None:
        calibration, space = self.resolved.calibration, self.resolved.model.data_space
        if calibration is None or not isinstance(space, SensorData):
            return None
        return instrument_for(
            calibration,
            space,
            data,
            predicted,
            parts=self.parts,
            barred=barred,
            holdout=self.holdout,
            noise=self.observed.noise,
            is_fitted=is_fitted,
        )


def pose(job: Job, resolved: Resolved, *, calibrates: bool = True) -> InverseProblem:
    method, transform = method_of(job, resolved), transform_of(job.case, resolved.model)
    observed, holdout = observe(job, resolved), _holdout(job, resolved.model, method.holdout)
    error = resolved.expected_error.total if resolved.expected_error else 0.0
    limit = tolerable_error(method, observed.noise)
    is_unresolved = resolved.baseline is None and limit is not None and error > limit
    shows_model_error = is_unresolved and _lies_nearer_to_a_finer_model(resolved, observed.data)
    stop = choose_policy(
        method,
        holdout,
        noise=observed.noise,
        model_error=0 if is_unresolved and not shows_model_error else error,
        shows_model_error=shows_model_error,
        corrects_data=resolved.resolution.has_fine_model,
    )
    parts = frozenset(calibrated_parts(job.case) if calibrates else ())
    return InverseProblem(
        resolved, observed, method, transform, holdout, stop, is_unresolved, shows_model_error, parts
    )


def method_of(job: Job, resolved: Resolved) -> Method:
    diameter = resolved.model.experiment.specimen.diameter
    return resolve_method(job.case, diameter=diameter, work=job.budget.work(resolved.resolution))


def transform_of(case: Case, model: ForwardModel) -> Transform:
    unknowns, ranges = model.unknowns, {}
    for name, table in unknowns_of(case).items():
        first_guess = model.experiment.nodes.known_at_vertices(name, unknowns.knots(name))
        if name == "potential" and case.inversion.background != 0:
            first_guess = unknowns.evaluate(name, case.inversion.background, "inversion.background")
        lower = COEFFICIENTS[name].least if table.lower is None else table.lower
        upper = math.inf if table.upper is None else table.upper
        ranges[name] = Range(first_guess, lower, upper, COEFFICIENTS[name].is_positive)
    return Transform(unknowns, ranges)


def observe(job: Job, resolved: Resolved) -> Observed:
    """The data from their file, or else simulated."""
    model, table, measured, baseline = resolved.model, job.case.data, resolved.measured, resolved.baseline
    if measured is None:
        job.monitor.stage("simulating data")
        with simulator(job, model, resolved.resolution, is_crime=resolved.inverse_crime) as simulation:
            measured = noisy_data(job.case, simulation)
    norm = require_signal(job, model, measured)
    if baseline is None:
        return Observed(measured, measured, norm, table.noise)
    data = measured - (baseline - resolved.at_medium[resolved.resolution.fine])
    noise = (
        None
        if table.noise is None
        else math.hypot(table.noise, table.baseline_noise * model.norm(baseline) / norm)
    )
    return Observed(measured, data, norm, noise)


def _holdout(job: Job, model: ForwardModel, share: float) -> Holdout | None:
    if share == 0:
        return None
    mask, readings = model.data_space.holdout_keys(job.case.data.seed) < share, model.data_space.count
    count = job.ensemble.world.allreduce(int(np.count_nonzero(mask)))
    if not 0 < count < readings:
        raise InputError(
            f"inversion.holdout: {readings} readings are too few to hold {share:.0%} out. "
            "Set it to 0 and state data.noise"
        )
    return Holdout(mask, count, count / readings)


def _lies_nearer_to_a_finer_model(resolved: Resolved, data: PETSc.Vec) -> bool:
    residual = data - resolved.at_medium[resolved.resolution.fine]
    finer = functools.reduce(operator.sub, refinements(resolved.at_medium, resolved.resolution), residual)
    return resolved.model.norm(finer) < resolved.model.norm(residual)
