"""Validates a case, predicts what it will cost, and tests its derivative."""

import itertools
import time

import numpy as np
from mpi4py import MPI

from fxwave.jobs.budget import in_units
from fxwave.jobs.derivative_check import check_derivatives
from fxwave.jobs.job import Job, start_job
from fxwave.jobs.monitor import Monitor
from fxwave.jobs.problem import pose
from fxwave.jobs.resolving import Resolved, resolve
from fxwave.jobs.solving import budgeted_operator
from fxwave.jobs.synthesis import require_sound_truth
from fxwave.jobs.verdict import describe_error, too_coarse
from fxwave.wave.forward_model import ForwardModel
from fxwave.wave.inputs import Inputs
from fxwave.wave.march import Forcing, forwards
from fxwave.wave.operator import WaveOperator

_TIMED_STEPS = 16


def check(inputs: Inputs, monitor: Monitor, *, derivatives: bool) -> list[str]:
    """Says what it finds, and returns the warnings."""
    with start_job(inputs, monitor) as job:
        resolved = resolve(job)
        problem, warnings = pose(job, resolved), []
        require_sound_truth(resolved.model.experiment)
        with budgeted_operator(job, resolved, resolved.resolution.inner) as operator:
            _describe(job, resolved, operator)
            if problem.is_unresolved and resolved.expected_error and problem.stop.tolerable_error is not None:
                warnings.append(
                    too_coarse(job, problem, resolved.expected_error, problem.stop.tolerable_error)
                )
            return warnings + (check_derivatives(job, problem, operator) if derivatives else [])


def _describe(job: Job, resolved: Resolved, operator: WaveOperator) -> None:
    inputs, say, model = job.inputs, job.monitor.say, resolved.model
    resolution, error, unknowns = resolved.resolution, resolved.expected_error, model.unknowns
    sensors = f"{len(inputs.sensors.names):,} sensors" if inputs.sensors else "the full field"
    say(f"Input: {len(inputs.sources.names):,} sources, {sensors}")
    say(f"Readings: {model.data_space.count:,}, and {model.data_space.missing:,} missing")
    say(f"Resolution: {resolution.describe()}")
    sizes = (
        f"{len(unknowns.knots(name)):,} × {unknowns.vertices.halo.total:,} in the {name}"
        for name in unknowns.names
    )
    say(f"Unknowns: {operator.stepper.discretisation.halo.total:,} a wave and step; {'; '.join(sizes)}")
    if resolved.inverse_crime:
        say("Model error: none, because the data are simulated with this model (an inverse crime)")
    elif error:
        say(f"Model error: {describe_error(error)}")
    plan = job.budget.plan(resolution, degree=resolution.fine.degree + (error is not None))
    waves = "recomputed from checkpoints" if operator.storage.segment <= operator.stepper.steps else "stored"
    say(f"Peak memory: about {in_units(plan.peak)} of {in_units(job.budget.bytes)}; waves are {waves}")
    say(f"Time of a sweep: about {_time_sweep(model, operator):.2g} s on {job.ensemble.world.size} rank(s)")


def _time_sweep(model: ForwardModel, operator: WaveOperator) -> float:
    stepper, coefficients = operator.stepper, model.medium()
    force = stepper.block()
    force[:] = np.random.default_rng(0).standard_normal(force.shape)
    for name in model.unknowns.names:  # a sweep of the medium itself would be faster than most
        values = model.unknowns.write(coefficients, name)
        values += 1e-6 * np.abs(values) + 1e-100
    waves = forwards(stepper, operator.weight_map(coefficients), Forcing(lambda _: force), operator.rtol)
    steps = min(_TIMED_STEPS, stepper.steps)
    next(waves)
    started = time.perf_counter()
    for _ in itertools.islice(waves, steps):
        pass
    return (
        operator.ensemble.world.allreduce(time.perf_counter() - started, op=MPI.MAX) / steps * stepper.steps
    )
