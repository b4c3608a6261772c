"""Starts fxwave and Python in other processes, alone or under mpirun, always with a time-out."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

MPIRUN = shutil.which("mpirun", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


@contextmanager
def started(*arguments, ranks=1, env=None, **options):
    """Python with these arguments, in a process group of its own that ends with the block."""
    launcher = [MPIRUN, "-n", str(ranks)] if ranks > 1 else []
    # What MPI has set up for this process must not reach a child.
    inherited = {key: value for key, value in os.environ.items() if not key.startswith(("PMI", "OMPI_"))}
    with subprocess.Popen(
        [*launcher, sys.executable, *map(str, arguments)],
        env=inherited | (env or {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        **options,
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def python(*arguments, timeout=300, **options):
    with started(*arguments, **options) as process:
        out, err = process.communicate(timeout=timeout)
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def fxwave(*arguments, **options):
    return python("-m", "fxwave", *arguments, **options)
