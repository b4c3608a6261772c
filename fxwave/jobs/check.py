"""Validates a case, predicts what it will cost, and tests its derivative."""

import itertools
import math
import time

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from fxwave.elements.random import uniform
from fxwave.inverse.bounds import Bounded
from fxwave.inverse.diagnostics import dot_test, taylor_test
from fxwave.inverse.priors import Priors
from fxwave.jobs.budget import in_units
from fxwave.jobs.monitor import Monitor
from fxwave.jobs.problem import Problem
from fxwave.jobs.setup import Setup, set_up
from fxwave.jobs.synthesis import true_potential
from fxwave.jobs.verdict import percent, too_coarse
from fxwave.wave.inputs import Inputs
from fxwave.wave.model_error import data_norm
from fxwave.wave.operator import WaveOperator

_TIMED_STEPS = 16
_DOT_GAP, _LEAST_ORDER = 1e-7, 1.8
_TAYLOR_EFFECT = 0.02  # the share by which the test's largest step changes the data
_CONE_DIRECTIONS = 3


def check(inputs: Inputs, monitor: Monitor, *, derivatives: bool) -> list[str]:
    """Says what it finds, and returns the warnings."""
    with set_up(inputs, monitor) as setup:
        problem = Problem(setup)
        true_potential(setup, setup.potentials)
        with problem.operator(setup.resolution.inner) as operator:
            _describe(problem, operator)
            warnings = []
            if problem.is_unresolved and setup.expected_error and problem.tolerable_error is not None:
                warnings.append(too_coarse(problem, setup.expected_error, problem.tolerable_error))
            return warnings + (_test_derivative(problem, operator) if derivatives else [])


def _describe(problem: Problem, operator: WaveOperator) -> None:
    setup, inputs, say = problem.setup, problem.setup.inputs, problem.setup.monitor.say
    resolution, error = setup.resolution, setup.expected_error
    sensors = f"{len(inputs.sensors.names):,} sensors" if inputs.sensors else "the full field"
    say(f"Input: {len(inputs.sources.names):,} sources, {sensors}")
    say(f"Readings: {setup.space.count:,}, and {setup.missing_readings():,} missing")
    say(f"Resolution: {resolution.describe()}")
    nodes, vertices = operator.stepper.space.halo.total, setup.experiment.vertices.halo.total
    say(
        f"Unknowns: {nodes:,} a wave and step; {len(setup.potentials.times):,} × {vertices:,} in the potential"
    )
    if problem.inverse_crime:
        say("Model error: none, because the data are simulated with this model (an inverse crime)")
    elif error:
        say(
            f"Model error: about {percent(error.total)} (mesh {percent(error.space)}, time step {percent(error.time)})"
        )
    plan = setup.budget.plan(resolution, degree=resolution.fine.degree + (error is not None))
    waves = "recomputed from checkpoints" if operator.storage.segment <= resolution.inner.steps else "stored"
    say(f"Peak memory: about {in_units(plan.peak)} of {in_units(setup.budget.bytes)}; waves are {waves}")
    say(f"Time of a sweep: about {_time_sweep(setup, operator):.2g} s on {setup.ensemble.world.size} rank(s)")


def _time_sweep(setup: Setup, operator: WaveOperator) -> float:
    stepper = operator.stepper
    load = stepper.block()
    load[:] = np.random.default_rng(0).standard_normal(load.shape)
    potential = setup.potentials.zeros()
    potential.set(stepper.times[-1] ** -2)  # weak, but a sweep at zero would be faster than most
    waves, steps = stepper.forwards(potential, lambda _: load), min(_TIMED_STEPS, stepper.steps)
    next(waves)
    started = time.perf_counter()
    for _ in itertools.islice(waves, steps):
        pass
    return setup.ensemble.world.allreduce(time.perf_counter() - started, op=MPI.MAX) / steps * stepper.steps


def _test_derivative(problem: Problem, operator: WaveOperator) -> list[str]:
    setup, table, say = problem.setup, problem.case.inversion, problem.setup.monitor.say
    setup.monitor.stage("testing the derivative")
    start = Bounded(operator, problem.background, table.lower, table.upper).potential(
        setup.potentials.zeros()
    )
    value, derivative = operator.linearize(start)
    gap = dot_test(derivative, _random_potential(setup, 0), setup.space.noise(0))
    say(f"Dot test: relative gap {gap:.1e}")

    def norm(data: PETSc.Vec) -> float:
        return data_norm(setup.space, data)

    # Smooth directions, scaled to change the data as much as the potential that is sought does.
    effect = norm(problem.measured - problem.baseline_offset() - value)
    with Priors(setup.potentials, problem.method) as priors:
        directions = [
            priors.riesz()(_random_potential(setup, seed)) for seed in range(1, 1 + _CONE_DIRECTIONS)
        ]
    for direction in directions:
        direction.scale(1 / (norm(derivative(direction)) or math.inf))
    order, _ = taylor_test(operator, start, _TAYLOR_EFFECT * problem.norm * directions[0], norm)
    say(f"Taylor test: remainder of order {order:.2f}")
    cone = max(
        taylor_test(operator, start, effect * direction, norm, (1, 0.5))[1] for direction in directions
    )
    say(
        f"Tangential cone constant: about {cone:.2g}, for steps that change the data by {percent(effect / problem.norm)}"
    )

    failed = {"dot": not gap < _DOT_GAP, "Taylor": not order > _LEAST_ORDER}
    return [
        f"The {test} test failed. Check any solver options in PETSC_OPTIONS."
        for test in failed
        if failed[test]
    ]


def _random_potential(setup: Setup, seed: int) -> PETSc.Vec:
    potentials, potential = setup.potentials, setup.potentials.zeros()
    knots, vertices = potentials.shape
    potentials.write(potential)[:] = (
        uniform(seed, np.arange(knots)[:, None], potentials.vertices.labels[:vertices]) - 0.5
    )
    return potential
