"""The spread that the noise gives a result, by a parametric bootstrap: the fit plus fresh noise is inverted again.

Each draw holds out other readings, so the spread includes what the noise does to the stop. It leaves out the bias
of the priors.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from fxwave.algebra.operators import Composition, Tangent
from fxwave.elements.unknowns import Unknowns
from fxwave.inverse.rounds import State
from fxwave.inverse.stopping import Round
from fxwave.jobs.inverting.drift import Drift
from fxwave.jobs.inverting.problem import InverseProblem, hold_out
from fxwave.jobs.inverting.solving import inversion_of
from fxwave.jobs.job import Job
from fxwave.jobs.judging.change import Change, Judgement
from fxwave.jobs.judging.linearised import Linearised, linearised_at
from fxwave.jobs.judging.map_error import JACKKNIFE
from fxwave.jobs.outlook import Outlook
from fxwave.wave.operator import MarchingOperator

# Derived: the seeds before it are those of the coverage.
_FIRST_SEED = 1000


def error_bar(
    job: Job, problem: InverseProblem, operator: MarchingOperator, judgement: Judgement
) -> PETSc.Vec | None:
    """The standard deviation of each value of the unknowns."""
    outlook = Outlook(job, problem, operator)
    draws = outlook.draws
    state = judgement.state
    expected = problem.resolved.expected_error
    reason = problem.stop.final_reason(state.rounds[state.chosen], expected.total if expected else 0)
    has_map = judgement.change != Change.NONE and reason.is_regular
    if not draws or (outlook.draws_are_quick and not has_map):
        return None
    assert state.result is not None
    if judgement.folds and outlook.draws_are_quick:  # white noise would understate what led to a cautious map
        spread = _standard_deviation(
            problem.resolved.model.unknowns, (Drift(problem, own).removed(own) for own in judgement.folds)
        )
        spread.scale(JACKKNIFE)
        return spread
    problem = problem.afresh(is_static=judgement.change == Change.STATIC)
    fit = linearised_at(problem, operator, state.result)
    noises = _announced(outlook, _noises(job, problem, fit, judgement, draws))
    if outlook.draws_are_quick:
        results = _linear_draws(job, problem, operator, state, fit, noises)
    else:
        results = _whole_draws(job, problem, operator, problem.observed.data - fit.residual, noises)
    del fit  # a derivative by sweeps holds whole waves
    without_drift = (Drift(problem, result).removed(result) for result in results)
    return _standard_deviation(problem.resolved.model.unknowns, without_drift)


def _announced[T](outlook: Outlook, draws: Iterable[T]) -> Iterator[T]:
    for done, draw in enumerate(draws):
        outlook.announce(outlook.drawing(outlook.draws - done))
        yield draw


def _noises(
    job: Job, problem: InverseProblem, fit: Linearised, judgement: Judgement, draws: int
) -> Iterator[tuple[int, PETSc.Vec]]:
    """A seed and noise like that of the data, for each draw."""
    space = problem.resolved.model.data_space
    gram = fit.misfit.gram
    level = fit.size()
    if judgement.noise and level < judgement.noise < 1.2 * level:  # a fit absorbs some of the noise
        level = judgement.noise
    first = _FIRST_SEED + job.case.data.seed % 2**32

    def drawn(seed: int) -> tuple[int, PETSc.Vec]:
        noise = space.noise(seed)
        if listed := space.listed:  # a reading that counts less is that much noisier
            noise.array_w[:] /= np.sqrt(gram(listed.distribute(np.ones(space.count))).array_r.clip(1e-4))
        return seed, level * problem.observed.norm / gram(noise).dot(noise) ** 0.5 * noise

    return map(drawn, range(first, first + draws))


def _whole_draws(
    job: Job,
    problem: InverseProblem,
    operator: MarchingOperator,
    exact: PETSc.Vec,
    noises: Iterable[tuple[int, PETSc.Vec]],
) -> Iterator[PETSc.Vec]:
    """Each is a whole inversion, with all its rounds."""
    model = problem.resolved.model
    for number, (seed, noise) in enumerate(noises, start=1):
        observed = replace(problem.observed, data=exact + noise)
        again = replace(problem, observed=observed, holdout=hold_out(model, problem.method.holdout, seed))
        state = State(model.unknowns.zeros())
        stage = f"drawing error bars, {number} of {job.case.inversion.error_bars}"
        with inversion_of(job, again, operator, stage) as inversion:
            for _ in inversion.run(state):
                pass
        assert state.result is not None
        yield state.result


def _linear_draws(
    job: Job,
    problem: InverseProblem,
    operator: MarchingOperator,
    state: State,
    fit: Linearised,
    noises: Iterable[tuple[int, PETSc.Vec]],
) -> Iterator[PETSc.Vec]:
    """Each is one round on the problem linearised at the result, with the priors that the result shapes."""
    assert state.result is not None
    model = problem.resolved.model
    exact = fit.misfit.data - fit.residual
    tangent = Tangent(state.result, exact, fit.derivative)
    shaping = state.result if problem.stop.rounds.most > 1 else None
    with inversion_of(job, problem, operator, "drawing error bars") as inversion:
        reginn = inversion.solver(fit.misfit, shaping, 2).on(Composition(tangent, problem.transform))
        for seed, noise in noises:
            holdout = hold_out(model, problem.method.holdout, seed)
            misfit = replace(fit.misfit, data=exact + noise, holdout=holdout)
            x = replace(reginn, misfit=misfit).solve(inversion.start(state.result), Round())
            yield problem.transform(x)


def _standard_deviation(unknowns: Unknowns, draws: Iterable[PETSc.Vec]) -> PETSc.Vec:
    """By Welford's recurrence, which keeps no draw."""
    mean = unknowns.zeros()
    squares = unknowns.zeros()
    count = 0
    for count, draw in enumerate(draws, start=1):
        departure = draw - mean
        mean.axpy(1 / count, departure)
        squares.axpy((count - 1) / count, departure * departure)
    squares.scale(1 / (count - 1))
    squares.sqrtabs()
    return squares
