"""What is computed from the result once the inversion has ended."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from petsc4py import PETSc

from fxwave.case.presets import ROUGH_RTOL
from fxwave.case.schema import true_names
from fxwave.inverse.coverage import coverage
from fxwave.inverse.method import paper_weights, shifts_phases
from fxwave.inverse.scores import relative_errors
from fxwave.inverse.time_smoothing import TimeSmoother
from fxwave.jobs.inverting.drift import Drift
from fxwave.jobs.inverting.instrument import SPEED_DRIFT, Instrument
from fxwave.jobs.inverting.problem import InverseProblem
from fxwave.jobs.job import Job
from fxwave.jobs.judging.change import Change, Judgement
from fxwave.jobs.judging.error_bars import error_bar
from fxwave.jobs.judging.regions import find_regions, strongest_regions
from fxwave.jobs.outlook import Outlook
from fxwave.jobs.preparing.synthesis import true_values
from fxwave.jobs.writing.changed_channels import changed_channels
from fxwave.wave.accuracy.model_error import ModelError, model_error, rechecked
from fxwave.wave.forward_model import ForwardModel
from fxwave.wave.operator import MarchingOperator
from fxwave.wave.reciprocity.cost import is_reciprocal

# Limit: of the draws of noise for the coverage, with sweeps and without.
_DRAWS, _CHEAP_DRAWS = 3, 12
# Limit: of the times at which a static result meets a truth that may change.
_SCORED_TIMES = 41


@dataclass(frozen=True)
class Assessment:
    result: PETSc.Vec  # without the drift
    fitted: PETSc.Vec
    instrument: Instrument | None
    amounts: np.ndarray  # of its nuisances
    changed: dict[str, list[dict[str, Any]]]  # the channels and traces that those show to have changed
    drift: dict[str, np.ndarray]  # factors on the speed and the gain, by survey
    coverage: PETSc.Vec
    model_error: ModelError | None
    errors: dict[str, tuple[float, float] | None]  # in L² and in H², of each unknown that [truth] has
    error_bar: PETSc.Vec | None
    regions: list[dict[str, Any]]  # without surveys, only the strongest of each unknown


def assess(job: Job, problem: InverseProblem, operator: MarchingOperator, judgement: Judgement) -> Assessment:
    state, spread = judgement.state, error_bar(job, problem, operator, judgement)
    outlook = Outlook(job, problem, operator)
    outlook.announce(outlook.drawing(0))
    regions = find_regions(job, problem, operator, judgement, spread) if job.inputs.stack else []
    resolved, observed, result = problem.resolved, problem.observed, state.result
    model, resolution = resolved.model, resolved.resolution
    assert result is not None
    job.monitor.stage("mapping the coverage")
    inner, derivative = operator.relinearize(result)
    operator.derivative_rtol = resolution.inner.rough_rtol(ROUGH_RTOL)  # far finer than the few draws are
    noises = (
        model.data_space.gram(model.data_space.noise(seed))
        for seed in range(_CHEAP_DRAWS if operator.has_cheap_products else _DRAWS)
    )
    seen = coverage(model.unknowns, derivative, noises)
    operator.release()

    predictions = resolved.at_medium.at(result)
    predictions.offer(resolution.inner, inner)
    fine = predictions[resolution.fine] if resolution.has_fine_model else inner
    error, baseline = resolved.expected_error, None if resolved.baseline is None else resolved.at_medium
    is_stretched = resolution.fine.undoes_dispersion and job.inputs.has_changing_unknown
    if error is not None and (baseline or is_stretched or shifts_phases(job.case)):
        job.monitor.stage("estimating the model error")
        if resolution.fine.undoes_dispersion and is_reciprocal(job.inputs):
            error = rechecked(error, predictions, resolution, observed.norm, baseline)
        else:
            error = model_error(predictions, resolution, observed.norm, baseline)
    if error is not None:
        error = replace(error, total=math.hypot(error.total, state.rounds[state.chosen].lag))

    drift = Drift(problem, result)
    is_changed = predictions is not resolved.at_medium
    data = problem.without_curvature(observed.data, result, inner) if is_changed else observed.data
    instrument = problem.instrument(data, fine, barred=problem.carried if is_changed else ())
    amounts = instrument.amounts(fine) if instrument else np.zeros(0)
    fitted = (instrument.linearize(fine)[0] if instrument else fine) + (observed.measured - data)
    logs = {
        name: instrument.drift(amounts, name) if instrument else np.zeros(1) for name in (SPEED_DRIFT, "gain")
    }
    gross = resolved.calibration.gain_drift if resolved.calibration else 1
    factors = {
        "speed": np.exp(logs[SPEED_DRIFT]) * drift.factors("speed"),
        "gain": np.exp(logs["gain"]) / drift.factors("density") * gross,
    }
    result = drift.removed(result)
    if not job.inputs.stack and judgement.change in (Change.STATIC, Change.VARYING):
        regions = strongest_regions(
            problem, result, seen, spread, is_static=judgement.change == Change.STATIC
        )
    errors = {
        name: _errors(model, name, result) for name in true_names(job.case) if name in model.unknowns.names
    }
    norms = state.rounds[state.chosen].residual
    changed = changed_channels(job.inputs, instrument, amounts, norms.whole) if instrument and norms else {}
    return Assessment(
        result, fitted, instrument, amounts, changed, factors, seen, error, errors, spread, regions
    )


def _errors(model: ForwardModel, name: str, result: PETSc.Vec) -> tuple[float, float] | None:
    unknowns, end = model.unknowns, model.unknowns.span
    is_own = not unknowns.static[name] or model.experiment.inputs.stack
    times = unknowns.times if is_own else np.linspace(0, end, _SCORED_TIMES)
    truth, medium = (
        true_values(model.experiment, name, times),
        model.experiment.nodes.known_at_vertices(name, times),
    )
    # One norm for all methods, so that their errors can be compared.
    norm = TimeSmoother(times if len(times) > 1 else times + np.arange(2), *paper_weights(end))
    return relative_errors(unknowns.vertices, unknowns.read(result, name) - truth, truth - medium, norm)
