"""Chooses a case's resolution by measuring the model error, and builds the model and the data at it."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from petsc4py import PETSc

from fxwave.calibration.procedure import Calibrated
from fxwave.case.presets import PRESETS
from fxwave.case.schema import calibrated_parts
from fxwave.errors import InputError
from fxwave.inverse.method import count_intervals
from fxwave.jobs.job import Job
from fxwave.jobs.preparing.inverse_crime import was_simulated_with
from fxwave.jobs.preparing.synthesis import simulation_resolution
from fxwave.runtime.ranks import on_root
from fxwave.wave.accuracy.first_resolution import assumed_noise, first_resolution, for_changes_in_time
from fxwave.wave.accuracy.model_error import (
    ModelError,
    for_second_attempt,
    improved,
    model_error,
    room_for_jumps,
)
from fxwave.wave.accuracy.resolution import Resolution
from fxwave.wave.forward_model import ForwardModel, Predictions
from fxwave.wave.sensing.field_file import field_times

# The goal for the model error of a second attempt, as a share of the level at which the first stopped.
_SECOND_GOAL = 0.4
_ATTEMPTS = 4
_USUAL_EFFECT = 0.3  # of a change on the data, where they are simulated
_OTHER_UNIT = 1.5  # as in calibration/procedure.py
_READINGS_A_LONG_STEP = 4  # simulated by default, about as densely as plain steps would


@dataclass(frozen=True)
class Resolved:
    resolution: Resolution
    model: ForwardModel
    at_medium: Predictions
    measured: PETSc.Vec | None  # from a file
    baseline: PETSc.Vec | None
    expected_error: ModelError | None = None  # for the medium, before anything is known of the change
    inverse_crime: bool = False
    lacks_memory: bool = False  # for the finer resolution that the model error called for
    calibration: Calibrated | None = None


def resolve(
    job: Job, saved: tuple[Resolution, int | None] | None = None, *, first: Resolved | None = None
) -> Resolved:
    """Settle an inversion's resolution: keep the `saved` one with its intervals, or refine the `first`."""
    resolved, truth = build(job, *saved) if saved else first or build_first(job), job.case.truth
    own_data = not job.data_file and truth and (truth.degree, truth.step, truth.refine) == (None, None, 0)
    if own_data or (not job.automatic and _is_inverse_crime(job, resolved.resolution)):
        return replace(resolved, inverse_crime=True)
    if (
        not saved
        and job.automatic.steps
        and resolved.resolution.inner.undoes_dispersion
        and job.inputs.has_changing_unknown
    ):
        shorter = for_changes_in_time(resolved.resolution, job.inputs, _effect(job, resolved))
        resolved = replace(resolved, resolution=shorter)
    if job.case.inversion.check_model:
        resolved = refined(job, resolved, attempts=1 if saved else _ATTEMPTS)
    if _is_inverse_crime(job, resolved.resolution):
        return replace(resolved, expected_error=None, inverse_crime=True)
    return resolved


def build_first(job: Job, *, long_steps: bool = True) -> Resolved:
    return build(job, first_resolution(job.inputs, job.ensemble.group, job.own_mesh, long_steps=long_steps))


def build(job: Job, resolution: Resolution, intervals: int | None = None) -> Resolved:
    job.monitor.stage("setting up")
    job.budget.require(resolution)
    case, experiment, steps = job.case, job.experiment(resolution), resolution.inner.steps
    vertices = experiment.subdivision.vertices.halo.total
    unknowns = experiment.unknowns(intervals or count_intervals(case, steps=steps, vertices=vertices))
    times = np.linspace(
        0, case.time.end, steps * (_READINGS_A_LONG_STEP if resolution.inner.undoes_dispersion else 1) + 1
    )
    if job.data_file and case.sensors.field:
        times, _ = field_times(job.inputs, job.data_file)
    model = ForwardModel(experiment, unknowns, experiment.data_space(times), times)
    measured, baseline = model.data_space.load(job.inputs) if job.data_file else (None, None)
    return Resolved(resolution, model, Predictions(model, model.medium()), measured, baseline)


def refined(job: Job, resolved: Resolved, attempts: int = _ATTEMPTS) -> Resolved:
    """Measure the model error, and raise what the case leaves free until it is well below the noise."""
    first = resolved.resolution
    preset = PRESETS[job.case.inversion.preset]
    share = preset.model_error_goal if resolved.baseline is None else preset.baseline_error_goal
    goal = share * assumed_noise(job.inputs)
    for attempts_left in reversed(range(attempts if _can_estimate(job, first) else 0)):
        job.monitor.stage("estimating the model error")
        now, error = resolved.resolution, _expected_error(job, resolved)
        room = room_for_jumps(first, now, job.inputs.dimension)
        better = improved(now, error, goal=goal, free=job.automatic, theta=job.case.time.theta, room=room)
        if better == now or not attempts_left or not _can_estimate(job, better):
            is_held_back = better != now and bool(attempts_left)
            return replace(resolved, expected_error=error, lacks_memory=is_held_back)
        has_same_mesh = (better.cells, better.refine) == (now.cells, now.refine)
        resolved = replace(resolved, resolution=better) if has_same_mesh else build(job, better)
    return resolved


def second_resolution(
    job: Job, resolved: Resolved, error: ModelError | None, limit: float
) -> Resolution | None:
    """A resolution at which to invert again, if the model sufficed for the medium but not for the result."""
    expected, resolution = resolved.expected_error, resolved.resolution
    if error is None or expected is None or not expected.total <= limit < error.total:
        return None
    finer = for_second_attempt(
        resolution, error, goal=_SECOND_GOAL * limit, free=job.automatic, theta=job.case.time.theta
    )
    return finer if finer != resolution and _can_estimate(job, finer) else None


def medium_error(job: Job, resolved: Resolved) -> float:
    """The share of the medium's own readings that the model misses, if that was estimated."""
    share = 1 if resolved.baseline is None else min(_effect(job, resolved), 1)
    return resolved.expected_error.total / share if resolved.expected_error and share else 0.0


def require_signal(job: Job, model: ForwardModel, data: PETSc.Vec) -> float:
    """The norm of the data, which all residuals are relative to."""
    if (norm := model.norm(data)) == 0:
        place = job.data_file or "sources.signal"
        raise InputError(f"{place}: every reading is zero, so the data say nothing about the specimen")
    return norm


def _can_estimate(job: Job, resolution: Resolution) -> bool:
    return job.budget.allows(job.budget.plan(resolution, degree=resolution.fine.degree + 1))


def _expected_error(job: Job, resolved: Resolved) -> ModelError:
    model, resolution = resolved.model, resolved.resolution
    data = resolved.at_medium[resolution.inner] if resolved.measured is None else resolved.measured
    error = model_error(
        resolved.at_medium, resolution, require_signal(job, model, data) / _unit(job, resolved)
    )
    # A baseline leaves the model to get only the change's effect on the data right.
    return error if resolved.baseline is None else error.times(min(_effect(job, resolved), 1))


def _effect(job: Job, resolved: Resolved) -> float:
    """How much the change of the specimen alters the data, relative to them."""
    if resolved.measured is None:  # the truth must not steer the resolution
        return _USUAL_EFFECT
    model, before = resolved.model, resolved.baseline
    if before is None:
        before = _unit(job, resolved) * resolved.at_medium[resolved.resolution.inner]
    return model.norm(resolved.measured - before) / require_signal(job, model, resolved.measured)


def _unit(job: Job, resolved: Resolved) -> float:
    """The unit of readings that have yet to be calibrated, if it is clearly not the model's."""
    if resolved.measured is None or "gains" not in calibrated_parts(job.case) or job.case.sensors.field:
        return 1.0
    measured = resolved.measured if resolved.baseline is None else resolved.baseline
    ratio = resolved.model.norm(measured) / (
        resolved.model.norm(resolved.at_medium[resolved.resolution.inner]) or np.inf
    )
    return 1.0 if ratio == 0 or 1 / _OTHER_UNIT < ratio < _OTHER_UNIT else ratio


def _is_inverse_crime(job: Job, resolution: Resolution) -> bool:
    """Whether the data come from the very model that gives the residuals."""
    if job.data_file:
        same = functools.partial(was_simulated_with, job.data_file, job.case, resolution)
        return job.own_mesh is None and on_root(job.ensemble.world, same)
    simulated = simulation_resolution(job.case, resolution)
    return (simulated.refine, simulated.fine) == (resolution.refine, resolution.fine)
