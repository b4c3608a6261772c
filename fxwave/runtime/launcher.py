"""Detects an mpirun that belongs to another MPI than the one that fxwave runs on."""

import os

from mpi4py import MPI

from fxwave.errors import InputError

# How launchers tell their processes how many there are.
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


def refuse_foreign_launcher() -> None:
    """Such a launcher starts separate copies, which would all do the whole job into one folder."""
    size = next((os.environ[name] for name in _SIZES if name in os.environ), "1")
    if MPI.COMM_WORLD.size == 1 and size.isdigit() and int(size) > 1:
        library = " ".join(MPI.Get_library_version().splitlines()[0].split()[:3]).rstrip(",")
        raise InputError(
            f"the launcher started {size} separate copies, because it belongs to another MPI than "
            f"fxwave's ({library}). Use the mpirun that is installed beside fxwave"
        )
