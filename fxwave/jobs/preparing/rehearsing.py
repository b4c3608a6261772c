"""Lets a simulated laboratory record a job's waves."""

import math
from collections.abc import Callable

import numpy as np

from fxwave.calibration.faults import BASELINE, SimulatedLaboratory
from fxwave.calibration.simulated_grid import FineGrid
from fxwave.case.keys.laboratory import Faults
from fxwave.case.tables.readings import Readings
from fxwave.elements.specimen import Specimen
from fxwave.jobs.preparing.calibrating import drive_of, trace_index
from fxwave.runtime.ranks import on_root
from fxwave.wave.inputs import Inputs


def laboratory_of(inputs: Inputs, own: Specimen | None) -> SimulatedLaboratory:
    """`own` is a mesh that takes the place of the case's."""
    case = inputs.case
    return SimulatedLaboratory(case.faults or Faults(), inputs.points, case.data.seed, _bounds(inputs, own))


def recorded(
    laboratory: SimulatedLaboratory,
    stated: Inputs,
    schedule: Readings,
    simulate: Callable[[Readings], np.ndarray],
    moment: int,
) -> np.ndarray:
    """`simulate` gives any readings of the waves, under the laboratory's deviations at that moment."""
    case = stated.case
    index = trace_index(stated, schedule)
    grid = FineGrid.resolving(2 * math.pi / stated.band.highest, case.time.end, stated.signals)
    waves = laboratory.receive(index, simulate, grid, moment)
    drive = drive_of(stated, schedule)[:, 0]
    noise = case.data.baseline_noise if moment == BASELINE else case.data.noise or 0
    return laboratory.record(index, waves, drive, noise, moment, grid)


def _bounds(inputs: Inputs, own: Specimen | None) -> np.ndarray:
    if own:
        return own.bounds
    if inputs.case.mesh.box:
        return np.array(inputs.case.mesh.box, float)

    def around_mesh() -> np.ndarray:
        assert inputs.mesh
        return np.array([inputs.mesh.points.min(axis=0), inputs.mesh.points.max(axis=0)])

    return on_root(inputs.comm, around_mesh)
