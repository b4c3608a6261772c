"""What is computed from the potential once the inversion has ended."""

import math
from dataclasses import dataclass, replace

from petsc4py import PETSc

from fxwave.inverse.coverage import coverage
from fxwave.inverse.method import ROUGH_RTOL, paper_weights
from fxwave.inverse.rounds import State
from fxwave.inverse.scores import relative_errors
from fxwave.inverse.time_smoothing import TimeSmoother
from fxwave.jobs.problem import Problem
from fxwave.jobs.synthesis import true_potential
from fxwave.wave.model_error import ModelError, model_error
from fxwave.wave.operator import WaveOperator

_DRAWS = 3  # of noise, for the coverage


@dataclass(frozen=True)
class Assessment:
    fitted: PETSc.Vec
    coverage: PETSc.Vec
    model_error: ModelError | None
    truth: PETSc.Vec | None
    errors: tuple[float, float] | None  # in L² and in H²


def assess(problem: Problem, operator: WaveOperator, state: State) -> Assessment:
    setup, potential = problem.setup, state.best
    assert potential is not None
    setup.monitor.stage("mapping the coverage")
    inner, derivative = operator.relinearize(potential)
    operator.derivative_rtol = ROUGH_RTOL  # far finer than the few draws are
    noises = (setup.space.gram(setup.space.noise(seed)) for seed in range(_DRAWS))
    seen = coverage(setup.potentials, derivative, noises)
    operator.release()

    predictions = setup.predictions(potential) if potential.norm() else setup.at_zero
    fine = predictions[setup.resolution.fine] if setup.resolution.has_fine_model else inner
    error = setup.expected_error
    if error is not None and setup.baseline is not None:
        setup.monitor.stage("estimating the model error")
        error = model_error(predictions, setup.resolution, problem.norm, baseline=setup.at_zero)
    if error is not None:
        error = replace(error, total=math.hypot(error.total, state.rounds[state.chosen].lag))

    truth = true_potential(setup, setup.potentials)
    # One norm for all methods, so that their errors can be compared.
    norm = TimeSmoother(setup.potentials.times, *paper_weights(setup.case.time.end))
    errors = None if truth is None else relative_errors(setup.potentials, potential, truth, norm)
    return Assessment(fine + problem.baseline_offset(), seen, error, truth, errors)
