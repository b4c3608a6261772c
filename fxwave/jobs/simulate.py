"""Simulates a case's data from its [truth], and writes them with the waves."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from petsc4py import PETSc

from fxwave.case.tables.field import write_field
from fxwave.case.tables.readings import write_readings
from fxwave.elements.specimen import Specimen
from fxwave.jobs.inverse_crime import NOTE_FILE, write_provenance
from fxwave.jobs.monitor import Monitor
from fxwave.jobs.setup import Setup, set_up
from fxwave.jobs.streams import claimed, grid, layouts, slices, write_streams
from fxwave.jobs.synthesis import Simulator, add_noise, simulator
from fxwave.jobs.verdict import percent
from fxwave.results.files import atomic
from fxwave.results.folder import OutputFolder
from fxwave.results.paraview import series_files, write_layout, write_series, write_waves
from fxwave.runtime.ranks import on_root
from fxwave.wave.display import WaveGrid
from fxwave.wave.field import FieldData
from fxwave.wave.inputs import Inputs

_TABLE, _FIELD = "data.csv", "data.h5"
_PRODUCTS = (_TABLE, _FIELD, NOTE_FILE, *series_files("waves"), *series_files("truth"))
_MOST_FRAMES = 200  # intervals between the waves that are written


def simulate(
    inputs: Inputs, output: Path, monitor: Monitor, *, own: Specimen | None = None, overwrite: bool = False
) -> Path:
    """Returns the data file."""
    comm = inputs.comm
    with (
        claimed(comm, OutputFolder(output, products=_PRODUCTS, overwrite=overwrite)) as folder,
        set_up(inputs, monitor, own=own, inverting=False) as setup,
    ):
        setup.simulation_resolution()  # a case without a truth must not wait for the refinement
        if setup.free:
            setup.refine()
        resolution = setup.simulation_resolution()
        monitor.say(f"Resolution: {resolution.describe()}")
        if setup.expected_error and resolution.fine == setup.resolution.fine:
            monitor.say(f"Model error: about {percent(setup.expected_error.total)}")
        monitor.stage("simulating")
        with simulator(setup) as simulation:
            data = add_noise(setup, simulation.operator(simulation.truth))
            file = _write_data(output, setup, data)

            def accompany() -> None:
                # First of all, or after a failure an earlier run's waves would pass for those of these data.
                folder.remove_stale(keep=[file.name])
                write_provenance(file, inputs.case, resolution)
                write_layout(output, *layouts(inputs))

            on_root(comm, accompany)
            monitor.stage("writing the waves")
            _write_series(output, inputs, simulation)
    return file


def _write_series(output: Path, inputs: Inputs, simulation: Simulator) -> None:
    operator, comm = simulation.operator, inputs.comm
    stepper, potentials = operator.stepper, operator.stepper.potentials
    display = WaveGrid(stepper.space, operator.ensemble)
    frames = np.unique(np.linspace(0, stepper.steps, _MOST_FRAMES + 1).round().astype(int))
    waves = (display.gather(u) for step, u in operator.waves(simulation.truth) if step in frames)
    shape = {"points": display.points, "cells": display.cells, "vtk_type": display.vtk_type}
    write_streams(
        comm,
        {"waves": waves},
        lambda streams: write_waves(
            output, **shape, times=stepper.times[frames], names=inputs.sources.names, slices=streams["waves"]
        ),
    )
    mesh = grid(potentials.vertices)
    write_streams(
        comm,
        {"truth": slices(potentials, simulation.truth)},
        lambda fields: write_series(output, "truth", grid=mesh, times=potentials.times, fields=fields),
    )


def _write_data(output: Path, setup: Setup, data: PETSc.Vec) -> Path:
    space, inputs = setup.space, setup.inputs
    if isinstance(space, FieldData):
        points = space.vertices.gather(space.vertices.points)
        snapshots = (
            setup.ensemble.join_sources(space.vertices.gather(values)) for values in space.read(data)
        )

        def write(path: Path) -> None:
            write_field(
                path, times=space.times, points=points, sources=inputs.sources.names, slices=snapshots
            )

        return write_streams(inputs.comm, {"data": snapshots}, lambda _: _atomically(output / _FIELD, write))

    assert inputs.sensors
    readings, names = replace(space.schedule, value=space.collect(data)), inputs.sensors.names

    def write_table(path: Path) -> None:
        write_readings(path, readings, sources=inputs.sources.names, sensors=names)

    return on_root(inputs.comm, lambda: _atomically(output / _TABLE, write_table))


def _atomically(path: Path, write: Callable[[Path], None]) -> Path:
    with atomic(path) as partial:
        write(partial)
    return path
