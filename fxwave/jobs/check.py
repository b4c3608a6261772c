"""Validates a case, compares it with its data, predicts what it will cost, and tests its derivative."""

import time

from fxwave.case.phrases import counted, listed, percent, rough_duration
from fxwave.jobs.inverting.derivative_check import check_derivatives
from fxwave.jobs.inverting.problem import InverseProblem, pose
from fxwave.jobs.inverting.solving import budgeted_operator
from fxwave.jobs.job import Job, start_job
from fxwave.jobs.judging.verdict import LACKS_MEMORY, describe_error, too_coarse
from fxwave.jobs.monitor import Monitor
from fxwave.jobs.outlook import Outlook
from fxwave.jobs.preparing.budget import in_units
from fxwave.jobs.preparing.calibrating import calibrated, first_match
from fxwave.jobs.preparing.inspection import inspect_inputs
from fxwave.jobs.preparing.resolving import Resolved, build_first, resolve
from fxwave.jobs.preparing.synthesis import require_sound_truth
from fxwave.jobs.timing import duration, time_sweep
from fxwave.jobs.writing.calibration_report import calibration_table, describe_calibration
from fxwave.wave.inputs import Inputs
from fxwave.wave.operator import MarchingOperator

_START_AND_OUTPUT = 2.0  # seconds, which `check` cannot time


def check(inputs: Inputs, monitor: Monitor, *, derivatives: bool) -> list[str]:
    """Says what it finds, and returns the warnings."""
    started = time.monotonic()
    with start_job(inputs, monitor) as job:
        first = build_first(job)
        require_sound_truth(first.model.experiment)
        _describe_input(job, first)
        found = inspect_inputs(job, first)
        monitor.warn(*found.cautions)
        for note in found.notes:
            monitor.say(f"Note: {note}")
        if found.warnings:
            return found.warnings
        if job.automatic and inputs.case.inversion.check_model:
            # This takes a few steps, where measuring the model error takes a few sweeps.
            with budgeted_operator(job, first, first.resolution.inner) as operator:
                seconds = time_sweep(first.model, operator)
            monitor.say(f"Expected: {first.resolution.describe()}; about {seconds:.2g} s a sweep")
        resolved = resolve(job, first=first)
        del first
        job, resolved = calibrated(job, resolved)
        found = describe_calibration(job.inputs, resolved.calibration)
        monitor.warn(*found.cautions)
        problem, warnings = pose(job, resolved), found.warnings
        _compare(job, problem)
        for note in found.notes:
            monitor.say(f"Note: {note}")
        with budgeted_operator(job, resolved, resolved.resolution.inner) as operator:
            prepared = job.ensemble.world.bcast(time.monotonic() - started)
            _describe(job, problem, operator)
            _forecast(Outlook(job, problem, operator, problem.first_residual), prepared)
        if problem.is_unresolved and resolved.expected_error and problem.stop.tolerable_error is not None:
            warnings.append(too_coarse(job, problem, resolved.expected_error, problem.stop.tolerable_error))
        return warnings + (check_derivatives(job, problem) if derivatives else [])


def _describe_input(job: Job, resolved: Resolved) -> None:
    inputs, data_space = job.inputs, resolved.model.data_space
    sensors = f"{len(inputs.sensors.names):,} sensors" if inputs.sensors else "the full field"
    job.monitor.say(f"Input: {len(inputs.sources.names):,} sources, {sensors}")
    job.monitor.say(f"Readings: {data_space.count:,}, and {data_space.missing:,} missing")


def _compare(job: Job, problem: InverseProblem) -> None:
    """The model with the data."""
    resolved, say = problem.resolved, job.monitor.say
    if resolved.measured is None:
        return
    calibration = resolved.calibration
    change = problem.first_residual
    if calibration is None:
        say(f"Misfit of the medium: {percent(change)} of the data")
        return
    table = calibration_table(job.inputs, calibration)
    if misfits := table["baseline_misfit"]:
        say(
            f"Misfit of the baseline: {percent(misfits['before'])} as stated, {percent(misfits['after'])} calibrated"
        )
        say(f"Difference of the data from the baseline: {percent(change)}")
        scale, delay = table["scale"], table["delay"]
    else:
        say(f"Misfit of the medium: {percent(change)} of the data")
        scale, delay = first_match(job, resolved)
    say(f"Scale of the readings: {scale:.3g} times the model's; delay: {delay:.3g}")
    suspects = [
        f"{role} {job.inputs.points[role].names[number]}"
        for role, number in calibration.readout.repairs.channels
    ]
    say(f"Suspect channels: {listed(suspects) or 'none'}")


def _describe(job: Job, problem: InverseProblem, operator: MarchingOperator) -> None:
    resolved, say, model = problem.resolved, job.monitor.say, problem.resolved.model
    resolution, error, unknowns = resolved.resolution, resolved.expected_error, model.unknowns
    say(f"Resolution: {resolution.describe()}")
    maps = (
        f"the {name} at {unknowns.vertices.halo.total:,} points"
        + f" and {len(unknowns.knots(name)):,} times" * (len(unknowns.knots(name)) > 1)
        for name in unknowns.names
    )
    say(f"Unknowns: {'; '.join(maps)}. The wave has {operator.stepper.discretisation.halo.total:,} nodes")
    if resolved.lacks_memory:
        say(f"Note: {LACKS_MEMORY}")
    if resolved.inverse_crime:
        say("Model error: none, because the data are simulated with this model (an inverse crime)")
    elif error:
        say(f"Model error: {describe_error(error)}")
    plan = job.budget.plan(resolution, degree=resolution.fine.degree + (error is not None))
    if plan.storage is None:
        waves = "not kept, since the derivative is by reciprocity"
    else:
        waves = "recomputed from checkpoints" if plan.storage.segment <= operator.stepper.steps else "stored"
    say(f"Peak memory: about {in_units(plan.peak)} of {in_units(job.budget.bytes)}; waves are {waves}")


def _forecast(outlook: Outlook, prepared: float) -> None:
    """`prepared` are the seconds that the steps before the inversion have taken."""
    job = outlook.job
    expected = duration(outlook)
    job.monitor.say(
        f"Time of a sweep: about {expected.sweep:.2g} s on {counted(job.ensemble.world.size, 'rank')}"
    )
    work = f"roughly {expected.sweeps:,}" + f", and {expected.products:,} products that take none" * bool(
        expected.products
    )
    bars = f" with {outlook.draws} draws for error bars" * bool(outlook.draws)
    seconds = _START_AND_OUTPUT + prepared + expected.seconds
    job.monitor.say(f"Sweeps of a reconstruction: {work}; in all it may take {rough_duration(seconds)}{bars}")
