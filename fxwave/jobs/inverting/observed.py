"""The data that an inversion is to fit, and their noise."""

import math
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from fxwave.algebra.operators import LinearMap
from fxwave.calibration.noise import quiet_noise, twin_noise, white_noise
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
    model, inputs, measured, baseline = resolved.model, job.inputs, resolved.measured, resolved.baseline
    if measured is None:
        job.monitor.stage("simulating data")
        with simulator(job, model, resolved.resolution, is_crime=resolved.inverse_crime) as simulation:
            measured = noisy_data(job.case, simulation)
    norm = require_signal(job, model, measured)
    if baseline is None:
        return Observed(measured, measured, norm, inputs.noise)
    data = measured - (baseline - resolved.at_medium[resolved.resolution.fine])
    noise = (
        None
        if inputs.noise is None
        else math.hypot(inputs.noise, inputs.baseline_noise * model.norm(baseline) / norm)
    )
    return Observed(measured, data, norm, noise)


def shown_noise(resolved: Resolved, observed: Observed, residual: PETSc.Vec, gram: LinearMap) -> float | None:
    """The noise that a residual shows, relative to the data, or else the stated one."""
    levels = noise_levels(resolved, observed, residual, gram)
    # Filtered noise looks smooth, so the white part alone cannot overrule a stated level.
    if observed.noise is not None and not ("white" in levels and len(levels) > 1):
        levels["stated"] = observed.noise
    return max(levels.values(), default=None)


def noise_levels(
    resolved: Resolved, observed: Observed, residual: PETSc.Vec, gram: LinearMap
) -> dict[str, float]:
    """Each sign of noise that these data allow, relative to them."""
    space = resolved.model.data_space.listed
    if space is None:
        return {}
    calibration = resolved.calibration
    index = (
        calibration.readout.index
        if calibration
        else trace_index(resolved.model.experiment.inputs, space.schedule)
    )
    left = space.collect(residual)
    weights = space.collect(gram(space.distribute(np.ones(space.count))))
    predicted = space.collect(resolved.at_medium[resolved.resolution.fine])
    levels = {
        "white": white_noise(index, left, weights),
        "quiet": quiet_noise(index, np.sqrt(weights) * left, predicted),
        "twin": twin_noise(index, left, weights),
    }
    unit = observed.norm / math.sqrt(space.count)
    return {name: level / unit for name, level in levels.items() if level is not None}
