"""A case with the files that it names, read once and given to all ranks."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from fxwave.case.meshes.data import MeshData
from fxwave.case.schema import Case
from fxwave.case.signals import sample_signals
from fxwave.case.tables.points import Points, read_points
from fxwave.case.tables.readings import Readings, match_baseline, read_readings
from fxwave.runtime.ranks import on_root, together


@dataclass(frozen=True)
class Inputs:
    case: Case
    comm: MPI.Comm
    dimension: int
    mesh: MeshData | None  # on the first rank alone
    sources: Points
    sensors: Points | None
    readings: Readings | None
    baseline: np.ndarray | None  # beside the readings

    def signals(self, times: np.ndarray) -> np.ndarray:
        """As (time, source)."""
        signal, names = self.case.sources.signal, self.sources.names
        return on_root(self.comm, lambda: sample_signals(signal, names=names, times=times))


def read_inputs(case: Case, comm: MPI.Comm, *, dimension: int | None = None, with_data: bool = True) -> Inputs:
    """Pass the `dimension` of a mesh that takes the place of the case's."""
    mesh = None
    if dimension is None and case.mesh.box:
        dimension = len(case.mesh.box[0])
    elif dimension is None:
        with together(comm):
            if comm.rank == 0 and case.mesh.file:
                from fxwave.case.meshes.read import read_mesh

                mesh = read_mesh(case.mesh.file, scale=case.mesh.scale)
        dimension = comm.bcast(mesh and mesh.dimension)
    return Inputs(case, comm, dimension, mesh, *on_root(comm, lambda: _read_tables(case, dimension, with_data)))


def _read_tables(
    case: Case, dimension: int, with_data: bool
) -> tuple[Points, Points | None, Readings | None, np.ndarray | None]:
    sources = read_points(case.sources.positions, dimension=dimension, role="source")
    if case.sensors.positions is None:
        return sources, None, None, None
    sensors = read_points(case.sensors.positions, dimension=dimension, role="sensor")
    readings, baseline = (
        read_readings(file, sources=sources.names, sensors=sensors.names, end=case.time.end)
        if file and with_data
        else None
        for file in (case.data.file, case.data.baseline)
    )
    if readings and baseline and case.data.baseline:
        return sources, sensors, *match_baseline(readings, baseline, where=case.data.baseline)
    return sources, sensors, readings, None
