"""The spread that the noise gives a result, by a parametric bootstrap: the fit plus fresh noise is inverted again.

It includes what the noise does to the stop and to the reweighted priors, with other readings held out in each draw.
It leaves out the priors' bias.
"""

from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from fxwave.inverse.rounds import State
from fxwave.jobs.inverting.drift import Drift
from fxwave.jobs.inverting.problem import InverseProblem, hold_out
from fxwave.jobs.inverting.solving import inversion_of
from fxwave.jobs.job import Job
from fxwave.jobs.judging.change import Change, Judgement
from fxwave.jobs.judging.linearised import linearised_at
from fxwave.wave.operator import MarchingOperator

_FIRST_SEED = 1000  # beyond those of the coverage


def error_bar(
    job: Job, problem: InverseProblem, operator: MarchingOperator, judgement: Judgement
) -> PETSc.Vec | None:
    """The standard deviation of each value of the unknowns, if the case asks for it."""
    draws, model = job.case.inversion.error_bars, problem.resolved.model
    if not draws:
        return None
    assert judgement.state.result is not None
    fit, space = linearised_at(problem, operator, judgement.state.result), model.data_space
    exact, level, gram = (
        problem.observed.data - fit.residual,
        fit.size() * problem.observed.norm,
        fit.misfit.gram,
    )
    if judgement.noise:  # a fit absorbs some of the noise
        level = max(level, judgement.noise * problem.observed.norm * (judgement.noise < 1.2 * fit.size()))
    del fit
    problem = problem.afresh(is_static=judgement.change == Change.STATIC)
    mean, squares = model.unknowns.zeros(), model.unknowns.zeros()
    for draw in range(draws):
        seed = _FIRST_SEED + job.case.data.seed % 2**32 + draw
        noise, holdout = space.noise(seed), hold_out(model, problem.method.holdout, seed)
        if listed := space.listed:  # a reading that counts less is that much noisier
            noise.array_w[:] /= np.sqrt(gram(listed.distribute(np.ones(space.count))).array_r.clip(1e-4))
        data = exact + level / gram(noise).dot(noise) ** 0.5 * noise
        again, state = (
            replace(problem, observed=replace(problem.observed, data=data), holdout=holdout),
            State(model.unknowns.zeros()),
        )
        with inversion_of(job, again, operator, f"drawing error bars, {draw + 1} of {draws}") as inversion:
            for _ in inversion.run(state):
                pass
        assert state.result is not None
        departure = Drift(again, state.result).removed(state.result) - mean  # Welford's recurrence
        mean.axpy(1 / (draw + 1), departure)
        squares.axpy(draw / (draw + 1) / (draws - 1), departure * departure)
    squares.sqrtabs()
    return squares
