"""The arguments that the public functions share."""

from pathlib import Path

from dolfinx.mesh import Mesh
from mpi4py import MPI

from fxwave.case.load import load_case
from fxwave.case.schema import Case
from fxwave.elements.specimen import Specimen
from fxwave.errors import InputError
from fxwave.runtime.launcher import refuse_foreign_launcher
from fxwave.runtime.ranks import on_root, private
from fxwave.wave.inputs import Inputs, read_inputs


def prepare(
    case: Case | Path | str, mesh: Mesh | None, comm: MPI.Intracomm | None, *, simulating: bool = False
) -> tuple[Inputs, Specimen | None]:
    if comm is None:
        comm = MPI.COMM_WORLD
        refuse_foreign_launcher(comm)
    comm = private(comm)
    loaded = case if isinstance(case, Case) else on_root(comm, lambda: load_case(case))
    if mesh is None:
        return read_inputs(loaded, comm, simulating=simulating), None
    if MPI.Comm.Compare(mesh.comm, comm) not in (MPI.IDENT, MPI.CONGRUENT):
        raise InputError("the mesh lives on other ranks than the run; pass its communicator as comm")
    if mesh.geometry.dim != mesh.topology.dim or mesh.geometry.x.dtype != float:
        raise InputError("the mesh needs float64 coordinates, as many as its cells have dimensions")
    return read_inputs(loaded, comm, dimension=mesh.topology.dim, simulating=simulating), Specimen(comm, mesh)
