"""The data that an inversion is to fit, and their noise."""

import math
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from fxwave.algebra.operators import LinearMap
from fxwave.calibration.noise import quiet_noise, white_noise
from fxwave.jobs.job import Job
from fxwave.jobs.preparing.calibrating import trace_index
from fxwave.jobs.preparing.resolving import Resolved, require_signal
from fxwave.jobs.preparing.synthesis import noisy_data, simulator


@dataclass(frozen=True)
class Observed:
    measured: PETSc.Vec
    data: PETSc.Vec  # less what the baseline shows the fine model to miss
    norm: float  # of the measured data
    noise: float | None  # relative to that, with the baseline's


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


def shown_noise(resolved: Resolved, observed: Observed, residual: PETSc.Vec, gram: LinearMap) -> float | None:
    """The noise that a residual shows, relative to the data, or else the stated one."""
    space = resolved.model.data_space.listed
    if space is None:
        return observed.noise
    index = trace_index(resolved.model.experiment.inputs, space.schedule)
    left = space.collect(residual)
    weights = space.collect(gram(space.distribute(np.ones(space.count))))
    predicted = space.collect(resolved.at_medium[resolved.resolution.fine])
    shown = white_noise(index, left, weights), quiet_noise(index, np.sqrt(weights) * left, predicted)
    levels = [level * math.sqrt(space.count) / observed.norm for level in shown if level is not None]
    # Filtered noise looks smooth, so only the quiet readings can overrule a stated level.
    if observed.noise is not None and len(levels) < 2:
        levels.append(observed.noise)
    return max(levels, default=None)
