"""The dot and Taylor tests of a case's own derivative, for each unknown, and its tangential cone constant."""

import math

import numpy as np
from petsc4py import PETSc

from fxwave.case.phrases import percent
from fxwave.elements.random import uniform
from fxwave.elements.unknowns import Unknowns
from fxwave.inverse.diagnostics import dot_test, taylor_test
from fxwave.jobs.inverting.problem import InverseProblem
from fxwave.jobs.inverting.solving import budgeted_operator, priors_of
from fxwave.jobs.job import Job
from fxwave.wave.operator import MarchingOperator

_DOT_GAP, _LEAST_ORDER = 1e-7, 1.8  # ten times what the solves leave, and the theory's 2 less a margin
_RECIPROCITY_MISS = 0.1  # REGINN would begin to notice
_SINGLE_GAP = 1e-4  # a hundred times what single precision leaves
_TAYLOR_EFFECT = 0.02  # the share by which the test's largest step changes the data
_CONE_DIRECTIONS = 3  # random ones, each of which costs sweeps
_LARGEST_CONTRAST = 0.5  # of a positive coefficient, which a step must leave positive


def check_derivatives(job: Job, problem: InverseProblem) -> list[str]:
    """Says what it finds, and returns the warnings."""
    job.monitor.stage("testing the derivative")
    resolved = problem.resolved
    names = resolved.model.unknowns.names
    labels = {name: f" of the {name}" * (len(names) > 1) for name in names}
    with budgeted_operator(job, resolved, resolved.resolution.inner, is_exact=True) as operator:
        operator.rtol = 0  # a loose solve would hide small remainders
        failed = {name: _failed_tests(job, problem, operator, name, label) for name, label in labels.items()}
        if job.budget.plan(resolved.resolution).storage is None:
            for name in _far_from_sweeps(job, problem, operator, labels):
                failed[name].append("reciprocity")
    return [
        f"The {test} test{labels[name]} failed. Check any solver options in PETSC_OPTIONS."
        for name, tests in failed.items()
        for test in tests
    ]


def _far_from_sweeps(
    job: Job, problem: InverseProblem, swept: MarchingOperator, labels: dict[str, str]
) -> list[str]:
    """The unknowns whose derivative by reciprocity misses that by sweeps, or its own transpose."""
    resolved, model = problem.resolved, problem.resolved.model
    start = problem.transform(model.unknowns.zeros())
    changes = {name: problem.transform.units()(_random(model.unknowns, name, 0)) for name in labels}
    derivative = swept.linearize(start)[1]
    exact = {name: derivative(change) for name, change in changes.items()}
    swept.release()
    failed = []
    with budgeted_operator(job, resolved, resolved.resolution.inner) as operator:
        derivative = operator.linearize(start)[1]
        for name, change in changes.items():
            miss = model.norm(derivative(change) - exact[name]) / (model.norm(exact[name]) or 1)
            gap = dot_test(derivative, change, exact[name])
            job.monitor.say(
                f"Reciprocity{labels[name]}: {percent(miss)} from the sweeps, {gap:.1e} from its transpose"
            )
            if not (miss < _RECIPROCITY_MISS and gap < _SINGLE_GAP):
                failed.append(name)
    return failed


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
