"""What the environment tells about the launcher, such as mpirun or srun, that started this process."""

import os
import sys
from importlib.util import find_spec
from typing import TYPE_CHECKING

from fxwave.errors import InputError

if TYPE_CHECKING:
    from mpi4py import MPI

# The size and the rank. Slurm's come last, since they are also set around an mpirun inside a job.
_VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


def is_first_copy() -> bool:
    """Known without starting MPI, and also where the launcher belongs to another MPI."""
    return _size_and_rank()[1] == 0


def survive_pmix() -> None:
    """MPICH aborts under a PMIx launcher unless it was built for one. Started alone, it can say what is wrong."""
    if "PMIX_NAMESPACE" not in os.environ or "mpi4py.MPI" in sys.modules or not find_spec("mpi4py"):
        return
    import mpi4py

    mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
    from mpi4py import MPI

    library = MPI.Get_library_version().lower()
    if library.startswith("mpich") and "pmix" not in library:
        for name in [name for name in os.environ if name.startswith("PMIX_")]:
            del os.environ[name]
    MPI.Init_thread()


def refuse_foreign_launcher(world: "MPI.Intracomm") -> None:
    """Such a launcher starts separate copies, which would all do the whole job into one folder."""
    size, _ = _size_and_rank()
    if world.size == 1 and size > 1:
        raise InputError(
            f"the launcher started {size} separate copies, because it belongs to another MPI than "
            f"fxwave's ({mpi_library()}). Use the mpirun that is installed beside fxwave, or srun with --mpi=pmi2 "
            "or --mpi=pmix. If each copy is meant to be a run of its own, set FXWAVE_INDEPENDENT=1"
        )


def mpi_library() -> str:
    from mpi4py import MPI

    return " ".join(MPI.Get_library_version().splitlines()[0].split(",")[0].replace("Version:", "").split())


def _size_and_rank() -> tuple[int, int]:
    if os.environ.get("FXWAVE_INDEPENDENT", "") not in ("", "0"):
        return 1, 0
    # Of the tasks of `srun --pty`, only one has the shell in which a command can be typed.
    variables = _VARIABLES[:-1] if "SLURM_PTY_PORT" in os.environ else _VARIABLES
    for names in variables:
        size, rank = (os.environ.get(name, "") for name in names)
        if size.isdecimal():
            return int(size), int(rank) if rank.isdecimal() else 0
    return 1, 0
