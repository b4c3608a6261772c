"""Puts the operator, the priors and REGINN together for a posed problem."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from petsc4py import PETSc

from fxwave.algebra.operators import Composition, LinearMap, Operator, Tangent
from fxwave.elements.unknowns import Unknowns
from fxwave.inverse import tolerances
from fxwave.inverse.continuation import Continuation
from fxwave.inverse.inner import INNER_SOLVERS
from fxwave.inverse.method import Method
from fxwave.inverse.misfit import Misfit
from fxwave.inverse.priors import Priors
from fxwave.inverse.reginn import Reginn
from fxwave.inverse.rounds import Rounds
from fxwave.inverse.transform import Transform
from fxwave.jobs.inverting.drift import Drift
from fxwave.jobs.inverting.instrument import Instrument
from fxwave.jobs.inverting.problem import InverseProblem
from fxwave.jobs.job import Job
from fxwave.jobs.preparing.resolving import Resolved
from fxwave.wave.accuracy.resolution import Level
from fxwave.wave.forward_model import ForwardModel
from fxwave.wave.operator import Evaluation, MarchingOperator


@contextmanager
def budgeted_operator(
    job: Job, resolved: Resolved, level: Level, *, is_exact: bool = False
) -> Iterator[MarchingOperator]:
    """One with the fastest derivative that the memory allows. An exact one is always by sweeps."""
    plan = job.budget.require(replace(resolved.resolution, inner=level), by_sweeps=is_exact)
    with resolved.model.operator(level, by_reciprocity=plan.storage is None) as operator:
        if plan.storage:
            operator.storage = plan.storage
        if data := resolved.at_medium.known(level):
            operator.remember(Evaluation(resolved.at_medium.coefficients, data))
        yield operator


def priors_of(model: ForwardModel, method: Method) -> Priors:
    return Priors(model.unknowns, model.experiment.subdivision.free_dofs, method)


def balanced_scales(
    model: ForwardModel, operator: MarchingOperator, transform: Transform, priors: Priors
) -> dict[str, float] | None:
    """Several unknowns take two sweeps to weigh against each other. CG does not notice the scale of a single one."""
    if len(model.unknowns.names) == 1:
        return None
    _, jacobian = operator.linearize(transform(model.unknowns.zeros()))
    gradient = jacobian.transpose(model.data_space.gram(model.data_space.noise(0)))
    return priors.balance(transform.units()(gradient))


@contextmanager
def inversion_of(
    job: Job, problem: InverseProblem, operator: MarchingOperator, stage: str = "inverting"
) -> Iterator[Rounds]:
    model, method, transform, stop = problem.resolved.model, problem.method, problem.transform, problem.stop
    operator.derivative_rtol = problem.resolved.resolution.inner.rough_rtol(method.derivative_rtol)
    inner = INNER_SOLVERS[method.inner]
    continuation = Continuation(model.data_space, job.ensemble.world) if method.continuation else None
    tolerance = tolerances.constant(method.mu_start)
    if method.tolerance == "adaptive":
        tolerance = tolerances.adaptive(
            start=method.mu_start, gamma=method.gamma, highest=method.mu_max, target=stop.target or 0
        )

    def solver(misfit: Misfit, estimate: PETSc.Vec | None, number: int) -> Reginn:
        job.monitor.stage(stage)
        drift = Drift(problem, estimate)
        riesz = drift.conditioned(priors.riesz(scales, drift.flaws or None))
        riesz = _within(riesz, model.unknowns, problem.window) if problem.window else riesz
        readings: Operator = Composition(misfit.instrument, operator) if misfit.instrument else operator
        tangent = None
        if estimate is not None and number > 1 and operator.has_cheap_products:
            # The instrument is linearised too. It would otherwise fit its gains to what the tangent predicts far away.
            tangent = Composition(Tangent(estimate, *readings.linearize(estimate)), transform)
        # The stated noise is mostly that of the noisy channels, which count less.
        has_noisy_channels = (
            isinstance(misfit.instrument, Instrument) and misfit.instrument.has_noisy_channels
        )
        rules = (stop.without_target() if has_noisy_channels else stop).for_round(number)
        return Reginn(
            Composition(readings, transform),
            misfit,
            riesz,
            inner,
            tolerance,
            rules,
            method.halvings,
            continuation,
            transform.shorten,
            tangent,
        )

    def correct(estimate: PETSc.Vec | None) -> tuple[Misfit, PETSc.Vec | None]:
        resolved, coefficients = (
            problem.resolved,
            transform(model.unknowns.zeros()) if estimate is None else estimate,
        )
        if resolved.resolution.has_fine_model:
            operator.release()  # makes room for it
        data, predicted = problem.data_at(coefficients, lambda: operator.relinearize(coefficients)[0])
        if resolved.calibration is None or predicted is None:
            return problem.misfit(data), predicted
        barred = problem.carried
        instrument = problem.instrument(data, predicted, barred=barred, is_fitted=estimate is not None)
        assert instrument
        return problem.misfit(data, instrument), instrument.linearize(predicted)[0]

    with priors_of(model, method) as priors, ExitStack() as stack:
        scales = balanced_scales(model, operator, transform, priors)
        if problem.window:
            stack.enter_context(operator.restricted_to(problem.window))
        yield Rounds(transform, correct, solver, stop, lambda estimate: Drift(problem, estimate).start())


def _within(riesz: LinearMap, unknowns: Unknowns, window: Collection[int]) -> LinearMap:
    """The prior of these rows alone."""
    mask = unknowns.zeros()
    for name in unknowns.names:
        unknowns.write(mask, name)[list(window)] = 1
    return lambda gradient: mask * riesz(mask * gradient)
