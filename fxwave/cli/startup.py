"""Importing this starts MPI and PETSc, so that their failures end like any other. Import it first."""

import importlib
import os
import warnings

from fxwave.errors import FxwaveError, InputError
from fxwave.runtime.interrupts import defer_signals
from fxwave.runtime.launcher import refuse_foreign_launcher, survive_pmix


def _start() -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "suspicious MPI")  # mpi4py's remark on a launcher that we refuse
        survive_pmix()
        stack = importlib.import_module("fxwave.runtime.stack")
    from mpi4py import MPI

    from fxwave.cli.ending import end_all

    refuse_foreign_launcher(MPI.COMM_WORLD)
    try:
        _start_petsc()
        stack.require_supported()
    except FxwaveError as error:
        end_all(error)
    defer_signals()


def _start_petsc() -> None:
    """PETSc prints a page about options that it cannot start with, of which one line tells the cause."""
    stderr, (printed, pipe) = os.dup(2), os.pipe()
    os.set_blocking(pipe, False)
    os.dup2(pipe, 2)
    os.close(pipe)
    with os.fdopen(printed, errors="replace") as page:
        try:
            try:
                importlib.import_module("petsc4py.PETSc")
            finally:
                os.dup2(stderr, 2)
                os.close(stderr)
        except RuntimeError as error:
            cause = [*page.read().splitlines()[1:], str(error)][0].split("ERROR: ")[-1]
            raise InputError(f"PETSC_OPTIONS: PETSc cannot start: {cause}") from error


_start()
