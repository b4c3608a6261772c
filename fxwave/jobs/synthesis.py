"""Data simulated from a case's [truth]."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from petsc4py import PETSc

from fxwave.elements.potentials import Potentials
from fxwave.errors import InputError
from fxwave.inverse.method import most_intervals
from fxwave.jobs.budget import Budget
from fxwave.jobs.setup import Setup
from fxwave.wave.model_error import data_norm
from fxwave.wave.operator import WaveOperator


@dataclass(frozen=True)
class Simulator:
    operator: WaveOperator
    truth: PETSc.Vec


def true_potential(setup: Setup, potentials: Potentials) -> PETSc.Vec | None:
    truth = setup.case.truth
    return potentials.interpolate(truth.potential, "truth.potential") if truth else None


@contextmanager
def simulator(setup: Setup) -> Iterator[Simulator]:
    resolution, experiment, space = setup.simulation_resolution(), setup.experiment, setup.space
    Budget(setup.inputs, setup.ensemble, setup.own, inverting=False).require(resolution)
    if resolution.refine != setup.resolution.refine:
        if setup.case.sensors.field:
            raise InputError(
                "truth.refine: a field lives on the inversion's mesh; raise truth.degree instead"
            )
        experiment = setup.experiment_at(resolution)
        space = experiment.data_space(setup.data_times)
    potentials = experiment.potentials(most_intervals(resolution.fine.steps, experiment.vertices.halo.total))
    truth = true_potential(setup, potentials)
    with experiment.operator(resolution.fine, potentials, space) as operator:
        yield Simulator(operator, truth)
    if resolution.fine.degree not in (setup.resolution.inner.degree, setup.resolution.fine.degree):
        experiment.forget(resolution.fine.degree)


def add_noise(setup: Setup, data: PETSc.Vec) -> PETSc.Vec:
    """Uniform noise whose norm is exactly the stated share of the data's."""
    if level := setup.case.data.noise:
        noise = setup.space.noise(setup.case.data.seed)
        data.axpy(level * data_norm(setup.space, data) / data_norm(setup.space, noise), noise)
    return data


def observed_data(setup: Setup) -> PETSc.Vec:
    """From the file, or else simulated."""
    if setup.measured is not None:
        return setup.measured
    setup.monitor.stage("simulating data")
    with simulator(setup) as simulation:
        return add_noise(setup, simulation.operator(simulation.truth))
