"""Space-time fields pass through the first rank one time slice after another, never whole."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from fxwave.case.schema import true_names
from fxwave.elements.unknowns import Unknowns
from fxwave.elements.vertices import Vertices
from fxwave.errors import OutputError
from fxwave.jobs.preparing.synthesis import true_values
from fxwave.results.cells import SHAPES
from fxwave.results.folder import OutputFolder
from fxwave.results.paraview import write_series
from fxwave.results.record import Grid, Layout
from fxwave.runtime.ranks import collective_errors, on_root
from fxwave.wave.experiment import Experiment
from fxwave.wave.inputs import Inputs

Streams = Mapping[str, Iterator[np.ndarray]]


@contextmanager
def claimed(comm: MPI.Intracomm, folder: OutputFolder) -> Iterator[OutputFolder]:
    with ExitStack() as stack:
        with collective_errors(comm):
            if comm.rank == 0:
                stack.enter_context(folder)
        yield folder


def slices(vertices: Vertices, rows: np.ndarray) -> Iterator[np.ndarray]:
    return (vertices.gather(values) for values in rows)


def write_streams[T](comm: MPI.Intracomm, streams: Streams, write: Callable[[Streams], T]) -> T:
    """All ranks run the streams, which communicate, to their ends, even if the first fails to write them."""

    def drain() -> None:
        for stream in streams.values():
            for _ in stream:
                pass

    def write_and_drain() -> T:
        try:
            return write(streams)
        except OutputError:
            drain()
            raise

    if comm.rank != 0:
        drain()
    return on_root(comm, write_and_drain)


def read_stream(comm: MPI.Intracomm, unknowns: Unknowns, stream: Iterator[np.ndarray]) -> PETSc.Vec:
    """The first rank of each source group reads the stream."""
    vector = unknowns.zeros()
    for out in unknowns.write(vector):
        with collective_errors(comm):
            values = next(stream) if unknowns.comm.rank == 0 else None
        out[:] = unknowns.vertices.scatter(values)
    return vector


def grid(vertices: Vertices) -> Grid:
    """Whole on the first rank."""
    cell_type = vertices.specimen.mesh.topology.cell_name()
    ours = vertices.specimen.reference_corners.tolist()
    order = [ours.index(corner) for corner in SHAPES[cell_type].corners.tolist()]
    return Grid(vertices.gather(vertices.points), vertices.gather_cells()[:, order], cell_type)


def write_truth(output: Path, experiment: Experiment, times: np.ndarray) -> None:
    """The series for ParaView, if the case has a truth."""
    vertices, truths = experiment.subdivision.vertices, {}
    for name in true_names(experiment.case):
        values = np.broadcast_to(true_values(experiment, name, times), (len(times), vertices.halo.owned))
        truths["truth" if name == "potential" else name] = slices(vertices, values)
    if truths:
        mesh = grid(vertices)
        write_streams(
            experiment.inputs.comm,
            truths,
            lambda fields: write_series(output, "truth", grid=mesh, times=times, fields=fields),
        )


def layouts(inputs: Inputs) -> tuple[Layout, Layout | None]:
    sources, sensors, case = inputs.sources, inputs.sensors, inputs.case
    return (
        Layout(sources.names, sources.coordinates, case.sources.radius),
        Layout(sensors.names, sensors.coordinates, case.sensors.radius) if sensors else None,
    )
