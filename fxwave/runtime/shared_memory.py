"""Memory that other processes on the same machine can read.

MPI's shared windows would do, but all ranks must free one together, which a garbage collector cannot promise.
"""

import mmap
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

FOLDER = Path("/dev/shm")


@contextmanager
def offered(size: int) -> Iterator[tuple[mmap.mmap, str]]:
    """Zeros, and a name by which others can `attach` them during the block. If that fails, they stay private."""
    name = f"fxwave-{secrets.token_hex(16)}"
    try:
        try:
            memory = _create(FOLDER / name, size)
        except OSError:
            _remove(name)
            memory = mmap.mmap(-1, size)
        yield memory, name
    finally:
        _remove(name)


def attach(name: str) -> mmap.mmap | None:
    """None if the memory is on another machine, or private."""
    try:
        with (FOLDER / name).open("rb") as file:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except OSError:
        return None


def _create(path: Path, size: int) -> mmap.mmap:
    with open(path, "x+b", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(bytes(size))  # a full folder must fail here, and not with a bus error later
        file.flush()
        return mmap.mmap(file.fileno(), size)


def _remove(name: str) -> None:
    with suppress(OSError):
        (FOLDER / name).unlink()
