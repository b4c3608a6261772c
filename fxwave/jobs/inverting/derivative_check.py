"""The dot and Taylor tests of a case's own derivative, for each unknown, and its tangential cone constant."""

import math

import numpy as np
from petsc4py import PETSc

from fxwave.case.phrases import percent
from fxwave.elements.random import uniform
from fxwave.elements.unknowns import Unknowns
from fxwave.inverse.diagnostics import dot_test, taylor_test
from fxwave.jobs.inverting.problem import InverseProblem
from fxwave.jobs.inverting.solving import priors_of
from fxwave.jobs.job import Job
from fxwave.wave.operator import MarchingOperator

_DOT_GAP, _LEAST_ORDER = 1e-7, 1.8  # ten times what the solves leave, and the theory's 2 less a margin
_TAYLOR_EFFECT = 0.02  # the share by which the test's largest step changes the data
_CONE_DIRECTIONS = 3  # random ones, each of which costs sweeps
_LARGEST_CONTRAST = 0.5  # of a positive coefficient, which a step must leave positive


def check_derivatives(job: Job, problem: InverseProblem, operator: MarchingOperator) -> list[str]:
    """Says what it finds, and returns the warnings."""
    job.monitor.stage("testing the derivative")
    operator.rtol = 0  # a loose solve would hide small remainders
    names = problem.resolved.model.unknowns.names
    return [
        f"The {test} test{label} failed. Check any solver options in PETSC_OPTIONS."
        for name in names
        for label in [f" of the {name}" * (len(names) > 1)]
        for test in _failed_tests(job, problem, operator, name, label)
    ]


def _failed_tests(
    job: Job, problem: InverseProblem, operator: MarchingOperator, name: str, label: str
) -> list[str]:
    model, observed, say = problem.resolved.model, problem.observed, job.monitor.say
    unknowns, units = model.unknowns, problem.transform.units()
    start = problem.transform(unknowns.zeros())
    value, derivative = operator.linearize(start)
    gap = dot_test(derivative, units(_random(unknowns, name, 0)), model.data_space.noise(0))
    say(f"Dot test{label}: relative gap {gap:.1e}")

    with priors_of(model, problem.method) as priors:
        smooth = [priors.riesz()(_random(unknowns, name, seed)) for seed in range(1, 1 + _CONE_DIRECTIONS)]
    responses = [model.norm(derivative(units(direction))) or math.inf for direction in smooth]

    def step(number: int, effect: float) -> PETSc.Vec:
        """A smooth change of the coefficient that changes the data by so much."""
        length = effect / responses[number]
        if name in units.factors:
            length = min(length, _LARGEST_CONTRAST / (smooth[number].norm(PETSc.NormType.INFINITY) or 1))
        return length * units(smooth[number])

    order, _ = taylor_test(operator, start, step(0, _TAYLOR_EFFECT * observed.norm), model.norm)
    say(f"Taylor test{label}: remainder of order {order:.2f}")
    sought = model.norm(observed.data - value)
    cone = max(
        taylor_test(operator, start, step(number, sought), model.norm, (1, 0.5))[1]
        for number in range(len(smooth))
    )
    say(
        f"Tangential cone constant{label}: about {cone:.2g}, "
        f"for steps that change the data by {percent(sought / observed.norm)}"
    )
    return ["dot"] * (not gap < _DOT_GAP) + ["Taylor"] * (not order > _LEAST_ORDER)


def _random(unknowns: Unknowns, name: str, seed: int) -> PETSc.Vec:
    vector, labels = unknowns.zeros(), unknowns.vertices.labels[: unknowns.shape[1]]
    unknowns.write(vector, name)[:] = (
        uniform(seed, np.arange(len(unknowns.knots(name)))[:, None], labels) - 0.5
    )
    return vector
