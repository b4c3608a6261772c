"""A case with the files that it names, read once and given to all ranks."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from fxwave.case.coefficients import COEFFICIENTS
from fxwave.case.meshes.data import MeshData
from fxwave.case.meshes.read import read_mesh
from fxwave.case.schema import Case, unknowns_of
from fxwave.case.signals import sample_signals
from fxwave.case.tables.points import Points, read_points
from fxwave.case.tables.readings import Readings, match_baseline, read_readings
from fxwave.errors import InputError
from fxwave.runtime.ranks import collective_errors, on_root
from fxwave.wave.band import SIGNAL_SAMPLES, Band
from fxwave.wave.medium import Medium


@dataclass(frozen=True)
class Inputs:
    case: Case
    comm: MPI.Intracomm
    dimension: int
    mesh: MeshData | None  # on the first rank alone, until a job gives it to that of each source group
    mesh_size: tuple[str, int] | None  # the file's cell type and number of cells
    sources: Points
    sensors: Points | None
    readings: Readings | None
    baseline: np.ndarray | None  # beside the readings
    medium: Medium
    unknowns: dict[str, bool]  # whether each is static

    @property
    def has_changing_unknown(self) -> bool:
        return not all(self.unknowns.values())

    def for_truth(self, *, as_unknowns: bool = False) -> "Inputs":
        """With the true medium as the known one. A true potential lies on the mesh as an unknown would.

        With `as_unknowns`, so does the truth of every unknown.
        """
        given = [name for name in COEFFICIENTS if getattr(self.case.truth, name, None) is not None]
        on_mesh = [name for name in given if name == "potential" or (as_unknowns and name in self.unknowns)]
        medium = Medium.of(self.case, true=[name for name in given if name not in on_mesh])
        return replace(self, medium=medium, unknowns=dict.fromkeys(on_mesh, False))

    @functools.cached_property
    def band(self) -> Band:
        end = self.case.time.end
        return Band.of(self.signals(np.linspace(0, end, SIGNAL_SAMPLES)), end)

    def signals(self, times: np.ndarray) -> np.ndarray:
        """As (time, source)."""
        signal, names = self.case.sources.signal, self.sources.names
        return on_root(self.comm, lambda: sample_signals(signal, names=names, times=times))


def read_inputs(
    case: Case, comm: MPI.Intracomm, *, dimension: int | None = None, simulating: bool = False
) -> Inputs:
    """Pass the `dimension` of a mesh that takes the place of the case's."""
    mesh, mesh_size = None, None
    if dimension is None and case.mesh.box is None and case.mesh.file is None:
        raise InputError("mesh: give either box or file")
    if dimension is None and case.mesh.box:
        dimension = len(case.mesh.box[0])
    elif dimension is None:
        with collective_errors(comm):
            if comm.rank == 0 and case.mesh.file:
                mesh = read_mesh(case.mesh.file, scale=case.mesh.scale)
        dimension, mesh_size = comm.bcast(mesh and (mesh.dimension, (mesh.cell_type, len(mesh.cells))))
    tables = on_root(comm, lambda: _read_tables(case, dimension, simulating))
    unknowns = {name: table.static for name, table in unknowns_of(case).items()}
    return Inputs(case, comm, dimension, mesh, mesh_size, *tables, Medium.of(case), unknowns)


def _read_tables(
    case: Case, dimension: int, simulating: bool
) -> tuple[Points, Points | None, Readings | None, np.ndarray | None]:
    sources = read_points(case.sources.positions, dimension=dimension, role="source")
    if case.sensors.positions is None:
        return sources, None, None, None
    sensors = read_points(case.sensors.positions, dimension=dimension, role="sensor")
    files = (case.data.file, case.data.baseline)
    if simulating:  # a data file then only lends its times, to a case that lists none
        files = (None if case.sensors.times else case.data.file, None)
    readings, baseline = (
        read_readings(file, sources=sources.names, sensors=sensors.names, end=case.time.end) if file else None
        for file in files
    )
    if readings and baseline and case.data.baseline:
        return sources, sensors, *match_baseline(readings, baseline, where=case.data.baseline)
    return sources, sensors, readings, None
