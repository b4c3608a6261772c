"""The commands `simulate` and `reconstruct`, from Python."""

from collections.abc import Callable
from pathlib import Path

from dolfinx.mesh import Mesh
from mpi4py import MPI

from fxwave.api.arguments import prepare
from fxwave.case.schema import Case
from fxwave.jobs import reconstruct as reconstruct_job
from fxwave.jobs import simulate as simulate_job
from fxwave.jobs.monitor import Monitor, Progress
from fxwave.results.result import Result


def reconstruct(
    case: Case | Path | str,
    output: Path | str,
    *,
    callback: Callable[[Progress], object] | None = None,
    report: bool = True,
    resume: bool = False,
    overwrite: bool = False,
    mesh: Mesh | None = None,
    comm: MPI.Intracomm | None = None,
) -> Result:
    """Reconstruct the unknowns into the folder `output`. Trust the result only if its summary has no warnings.

    `callback` runs on every rank after each outer step has been saved. `mesh` takes the place of the case's.
    """
    inputs, own = prepare(case, mesh, comm)
    reconstruct_job.reconstruct(
        inputs, Path(output), _Callback(callback), own=own, resume=resume, overwrite=overwrite, report=report
    )
    return Result(output)


def simulate(
    case: Case | Path | str,
    output: Path | str,
    *,
    overwrite: bool = False,
    mesh: Mesh | None = None,
    comm: MPI.Intracomm | None = None,
) -> Path:
    """Simulate data and waves from the case's [truth] into the folder `output`, and return the data file.

    For surveys, that is their list.
    """
    inputs, own = prepare(case, mesh, comm, simulating=True)
    return simulate_job.simulate(inputs, Path(output), Monitor(), own=own, overwrite=overwrite)


class _Callback(Monitor):
    def __init__(self, callback: Callable[[Progress], object] | None) -> None:
        self._callback = callback

    def step(self, progress: Progress) -> None:
        if self._callback:
            self._callback(progress)
