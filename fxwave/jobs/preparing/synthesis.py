"""Data simulated from a case's [truth]."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from petsc4py import PETSc

from fxwave.calibration.faults import true_medium
from fxwave.case.formulas.formula import Formula
from fxwave.case.keys.laboratory import Faults
from fxwave.case.schema import Case, Truth, true_names
from fxwave.errors import InputError
from fxwave.inverse.method import most_intervals
from fxwave.jobs.job import Job
from fxwave.jobs.preparing.budget import Budget
from fxwave.runtime.ranks import collective_errors
from fxwave.wave.accuracy.resolution import Level, Resolution, count_steps
from fxwave.wave.experiment import Experiment
from fxwave.wave.forward_model import ForwardModel
from fxwave.wave.material.medium import KnownMedium
from fxwave.wave.material.weight_nodes import WeightNodes
from fxwave.wave.operator import MarchingOperator


@dataclass(frozen=True)
class Simulator:
    """The truth is partly its medium and partly the value of its unknowns; see Inputs.for_truth."""

    model: ForwardModel
    operator: MarchingOperator
    truth: PETSc.Vec


def true_values(experiment: Experiment, name: str, times: np.ndarray) -> np.ndarray:
    """The truth as (time, owned vertex). An axis along which it is constant may have the length 1."""
    case, mesh = experiment.case, experiment.subdivision
    if name != "potential":
        deviations = true_medium(case.faults or Faults(), case.data.seed, experiment.specimen.bounds)
        medium = KnownMedium.of(case, true=[name]).adjusted(deviations)
        return WeightNodes(medium, experiment.specimen, mesh).known_at_vertices(name, times)
    formula = Formula(getattr(case.truth, name), where="truth.potential")
    values = np.empty((len(times) if "t" in formula.variables else 1, mesh.vertices.halo.owned))
    with collective_errors(experiment.specimen.comm):
        for time, row in zip(times, values, strict=False):
            row[:] = formula(t=time, points=mesh.vertices.points)
    return values


def require_sound_truth(experiment: Experiment) -> None:
    """A faulty formula must not wait for the end of a run."""
    for name in true_names(experiment.case):
        true_values(experiment, name, np.linspace(0, experiment.case.time.end, 3))


def simulation_resolution(case: Case, resolution: Resolution) -> Resolution:
    """The fine model, or the finer one that [truth] asks for."""
    truth, fine = case.truth or Truth(), resolution.fine
    level = fine if truth.step is None else Level(fine.degree, count_steps(case.time.end, truth.step))
    if truth.degree and resolution.is_spectral:  # cases ask for degree 3 to get something finer
        level = replace(level, degree=max(truth.degree, fine.degree + 1))
    elif truth.degree:
        if truth.degree > resolution.highest_degree:
            raise InputError(f"truth.degree: Lagrange elements go up to degree {resolution.highest_degree}")
        level = replace(level, degree=truth.degree)
    return replace(resolution, refine=resolution.refine + truth.refine, inner=level, fine=level)


def require_data(case: Case) -> None:
    if case.data.file or case.data.surveys:
        return
    if case.truth and case.truth.surveys:
        raise InputError(
            "truth.surveys: only `simulate` writes them. Run it, and name its list in data.surveys"
        )
    if case.truth is None:
        raise InputError("data.file: give a file of readings, or a [truth] to simulate them")
    if case.faults is not None:
        raise InputError(
            "faults: only `simulate` adds them. Run it, and name its files in data.file and data.baseline"
        )


@contextmanager
def simulator(
    job: Job, model: ForwardModel, chosen: Resolution, *, is_crime: bool = False
) -> Iterator[Simulator]:
    """`model` is built at the resolution `chosen`, and lends what it can. For a crime it holds the truth exactly."""
    resolution, inputs, experiment = (
        simulation_resolution(job.case, chosen),
        job.inputs.for_truth(as_unknowns=is_crime),
        model.experiment,
    )
    Budget(inputs, job.ensemble, job.own_mesh, inverting=False).require(resolution)
    if resolution.refine != chosen.refine:
        if job.case.sensors.field:
            raise InputError(
                "truth.refine: a field lives on the inversion's mesh; raise truth.degree instead"
            )
        experiment = replace(job, inputs=inputs).experiment(resolution)
    elif inputs.medium != experiment.inputs.medium or list(inputs.unknowns) != list(
        experiment.inputs.unknowns
    ):
        experiment = Experiment(inputs, job.ensemble, experiment.specimen, job.counter, resolution)

    intervals = most_intervals(resolution.fine.steps, experiment.subdivision.vertices.halo.total)
    unknowns = experiment.unknowns(intervals, inputs.unknowns)
    data_space = (
        model.data_space if experiment is model.experiment else experiment.data_space(model.data_times)
    )
    true_model, truth = ForwardModel(experiment, unknowns, data_space, model.data_times), unknowns.zeros()
    for name in unknowns.names:
        unknowns.write(truth, name)[:] = true_values(experiment, name, unknowns.times)
    with true_model.operator(resolution.fine) as operator:
        yield Simulator(true_model, operator, truth)
    if resolution.fine.degree not in (chosen.inner.degree, chosen.fine.degree):
        experiment.forget(resolution.fine)


def noisy_data(case: Case, simulation: Simulator) -> PETSc.Vec:
    """Simulated data with uniform noise whose norm is exactly the stated share of the data's."""
    model, data = simulation.model, simulation.operator(simulation.truth)
    if level := case.data.noise:
        noise = model.data_space.noise(case.data.seed)
        data.axpy(level * model.norm(data) / model.norm(noise), noise)
    return data
