"""Times a few steps of a sweep and a few products, and from those a whole reconstruction."""

import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from fxwave.inverse.stopping import Round
from fxwave.jobs.inverting.solving import priors_of
from fxwave.jobs.outlook import Outlook
from fxwave.wave.forward_model import ForwardModel
from fxwave.wave.operator import MarchingOperator
from fxwave.wave.stepping.march import Forcing, forwards

_TIMED_STEPS = 16  # two turns of checked and unchecked solves
# A sweep of the derivative over one of the wave, with the reading of its traces. This is measured.
_DERIVATIVE_SWEEP = 1.5


@dataclass(frozen=True)
class Duration:
    sweep: float  # seconds
    sweeps: int
    products: int  # that take no sweep
    seconds: float  # from the first outer step to the result


def duration(outlook: Outlook) -> Duration:
    operator = outlook.operator
    model = outlook.problem.resolved.model
    work = outlook.inverting([Round()])
    sweeps, products = outlook.sweeps_and_products(work)
    sweep = time_sweep(model, operator)
    medium = model.medium()
    with priors_of(model, outlook.problem.method) as priors:
        riesz = priors.riesz()
        seconds = work.products / 2 * _least_time(model, lambda: riesz(medium))
    if operator.has_cheap_products:
        derivative = operator.linearize(medium)[1]
        seconds += products / 2 * _least_time(model, lambda: derivative.transpose(derivative(medium)))
        costs = outlook.job.budget.reciprocity(outlook.problem.resolved.resolution)
        assert costs
        seconds += (sweeps + work.evaluations * (costs.fields / costs.sweep - 1)) * sweep
    else:
        seconds += _DERIVATIVE_SWEEP * sweeps * sweep
    return Duration(sweep, round(sweeps), round(products), seconds)


def time_sweep(model: ForwardModel, operator: MarchingOperator) -> float:
    operator, coefficients, turns = operator.first_part(model.medium())
    stepper = operator.stepper
    unknowns = operator.weight_map.unknowns
    force = stepper.block()
    force[:] = np.random.default_rng(0).standard_normal(force.shape)
    for name in unknowns.names:  # a sweep of the medium itself would be faster than most
        values = unknowns.write(coefficients, name)
        values += 1e-6 * np.abs(values) + 1e-100
    waves = forwards(stepper, operator.weight_map(coefficients), Forcing(lambda _: force), operator.rtol)
    next(waves)
    steps = max(min(_TIMED_STEPS, stepper.steps // 2), 1)
    seconds = _least_time(model, lambda: [None for _ in itertools.islice(waves, steps)])
    return turns * seconds / steps * stepper.steps


def _least_time(model: ForwardModel, task: Callable[[], object]) -> float:
    """The lesser of two turns, since the first may build what later ones reuse. It is that of the slowest rank."""
    times = []
    for _ in range(2):
        started = time.perf_counter()
        task()
        times.append(time.perf_counter() - started)
    return model.experiment.ensemble.world.allreduce(min(times), op=MPI.MAX)
