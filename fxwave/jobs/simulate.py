"""Simulates a case's data from its [truth], or else its medium, and writes them with the waves."""

import functools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
from petsc4py import PETSc

from fxwave.calibration.faults import BASELINE, DATA, SimulatedLaboratory
from fxwave.case.phrases import percent
from fxwave.case.tables.field import write_field
from fxwave.case.tables.readings import write_readings
from fxwave.elements.specimen import Specimen
from fxwave.jobs.job import Job, start_job
from fxwave.jobs.monitor import Monitor
from fxwave.jobs.preparing.inspection import inspect_inputs
from fxwave.jobs.preparing.inverse_crime import NOTE_FILE, write_provenance
from fxwave.jobs.preparing.rehearsing import laboratory_of, recorded
from fxwave.jobs.preparing.resolving import build_first, refined
from fxwave.jobs.preparing.synthesis import (
    Simulator,
    noisy_data,
    simulation_resolution,
    simulator,
)
from fxwave.jobs.simulate_surveys import simulate_surveys
from fxwave.jobs.writing.streams import claimed, layouts, write_streams, write_truth
from fxwave.results.files import atomic
from fxwave.results.folder import OutputFolder
from fxwave.results.paraview import series_files, write_layout, write_waves
from fxwave.runtime.ranks import on_root
from fxwave.wave.accuracy.resolution import Resolution
from fxwave.wave.inputs import Inputs
from fxwave.wave.sensing.display import WaveGrid
from fxwave.wave.sensing.field import FieldData
from fxwave.wave.sensing.sensors import SensorData
from fxwave.wave.sensing.space import DataSpace

_TABLE, _FIELD, _BASELINE = "data.csv", "data.h5", "baseline.csv"
_PRODUCTS = (_TABLE, _FIELD, NOTE_FILE, *series_files("waves"), *series_files("truth"))
_MOST_FRAMES = 200  # intervals between the waves that are written


def simulate(
    inputs: Inputs, output: Path, monitor: Monitor, *, own: Specimen | None = None, overwrite: bool = False
) -> Path:
    """Returns the data file, or the list of the surveys."""
    if inputs.surveys or (inputs.case.truth and inputs.case.truth.surveys):
        return simulate_surveys(inputs, output, monitor, own, overwrite)
    comm, faults = inputs.comm, inputs.case.faults
    laboratory = faults and laboratory_of(inputs, own)
    real = inputs.deviating(laboratory.deviations(DATA)) if laboratory else inputs
    products = (*_PRODUCTS, _BASELINE) if laboratory else _PRODUCTS
    with (
        claimed(comm, OutputFolder(output, products=products, overwrite=overwrite)) as folder,
        start_job(real.for_truth(), monitor, own_mesh=own, inverting=False) as job,
    ):
        resolved = build_first(job, long_steps=False)
        found = inspect_inputs(job, resolved)
        monitor.warn(*found.warnings, *found.cautions)
        for note in found.notes:
            monitor.say(f"Note: {note}")
        resolved = refined(job, resolved) if job.automatic else resolved
        resolution = simulation_resolution(job.case, resolved.resolution)
        monitor.say(f"Resolution: {resolution.describe()}")
        if resolved.expected_error and resolution.fine == resolved.resolution.fine:
            monitor.say(f"Model error: about {percent(resolved.expected_error.total)}")
        monitor.stage("simulating")
        with simulator(job, resolved.model, resolved.resolution) as simulation:
            space = simulation.model.data_space
            if laboratory:
                data, baseline = _rehearsed(inputs, laboratory, simulation, resolution)
                _write_data(output, job, space, baseline, _BASELINE)
            file = _write_data(output, job, space, data if laboratory else noisy_data(job.case, simulation))

            def accompany() -> None:
                # First of all, or after a failure an earlier run's waves would pass for those of these data.
                folder.remove_stale(keep=[file.name, _BASELINE])
                if not laboratory:  # its faults are no part of any model
                    write_provenance(file, inputs.case, resolution)
                write_layout(output, *layouts(inputs))

            on_root(comm, accompany)
            monitor.stage("writing the waves")
            _write_series(output, inputs, simulation)
    return file


def _rehearsed(
    stated: Inputs, laboratory: SimulatedLaboratory, simulation: Simulator, resolution: Resolution
) -> tuple[PETSc.Vec, PETSc.Vec]:
    """The data and the baseline, as the laboratory records them."""
    model = simulation.model
    space = model.data_space.listed
    assert space
    truth = model.unknowns, simulation.truth
    changed = functools.partial(model.experiment.readings, resolution.fine, at=truth)
    data = recorded(laboratory, stated, space.schedule, changed, DATA)
    before = replace(stated.deviating(laboratory.deviations(BASELINE)), unknowns={})
    intact = functools.partial(model.experiment.of(before).readings, resolution.fine)
    baseline = recorded(laboratory, stated, space.schedule, intact, BASELINE)
    return space.distribute(data), space.distribute(baseline)


def _write_series(output: Path, inputs: Inputs, simulation: Simulator) -> None:
    comm = inputs.comm
    operator, truth, _ = simulation.operator.first_part(simulation.truth)
    stepper, unknowns = operator.stepper, simulation.model.unknowns
    display = WaveGrid(stepper.discretisation, operator.ensemble)
    frames = np.unique(np.linspace(0, stepper.steps, _MOST_FRAMES + 1).round().astype(int))
    waves = (display.gather(u) for step, u in operator.waves(truth) if step in frames)
    shape = {"points": display.points, "cells": display.cells, "vtk_type": display.vtk_type}
    write_streams(
        comm,
        {"waves": waves},
        lambda streams: write_waves(
            output, **shape, times=stepper.times[frames], names=inputs.sources.names, slices=streams["waves"]
        ),
    )
    write_truth(output, simulation.model.experiment, unknowns.times)


def _write_data(output: Path, job: Job, data_space: DataSpace, data: PETSc.Vec, name: str = _TABLE) -> Path:
    if listed := data_space.listed:
        return _write_table(output / name, job.inputs, listed, data)
    return _write_field(output / _FIELD, job, cast(FieldData, data_space), data)


def _write_table(path: Path, inputs: Inputs, space: SensorData, data: PETSc.Vec) -> Path:
    readings = replace(space.schedule, value=space.collect(data))

    def write(partial: Path) -> None:
        write_readings(partial, readings, sources=inputs.sources.names, sensors=inputs.points["sensor"].names)

    return on_root(inputs.comm, lambda: _atomically(path, write))


def _write_field(path: Path, job: Job, space: FieldData, data: PETSc.Vec) -> Path:
    vertices = space.vertices
    points = vertices.gather(vertices.points)
    snapshots = (job.ensemble.join_sources(vertices.gather(values)) for values in space.read(data))

    def write(partial: Path) -> None:
        write_field(
            partial, times=space.times, points=points, sources=job.inputs.sources.names, slices=snapshots
        )

    return write_streams(job.inputs.comm, {"data": snapshots}, lambda _: _atomically(path, write))


def _atomically(path: Path, write: Callable[[Path], None]) -> Path:
    with atomic(path) as partial:
        write(partial)
    return path
