"""Files that appear whole or not at all."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fxwave.errors import OutputError

PARTIAL_SUFFIX = ".fxwave-partial"


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write, which takes the place of `path` if the block succeeds.

    Write HDF5 files through `hdf5.create` or `formats.create_versioned`. If h5py opens the temporary
    path itself, a full disk is reported too, but HDF5 then crashes the process at exit.
    """
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}")
    try:
        yield partial
        _sync(partial)
        partial.replace(path)
    except (OSError, RuntimeError) as error:
        cause = _system_cause(error)
        if cause is None:
            raise
        raise OutputError(f"{path}: cannot be written: {cause}") from error
    finally:
        with suppress(OSError):
            partial.unlink()
    with suppress(OSError):  # Not every file system can sync a folder.
        _sync(path.parent)


def write_atomically(path: Path, content: str | bytes) -> None:
    with atomic(path) as partial:
        partial.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)


def duplicate(source: Path, target: Path) -> None:
    """Files are replaced and never changed, so a hard link serves as a copy where the file system has them."""
    with atomic(target) as partial:
        try:
            partial.hardlink_to(source)
        except OSError:
            shutil.copyfile(source, partial)


def remove(stale: Path) -> None:
    try:
        stale.unlink(missing_ok=True)
    except OSError as error:
        raise OutputError(f"{stale}: an earlier run's file cannot be removed: {error.strerror}") from error


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _system_cause(error: Exception) -> str | None:
    """The operating system's reason for a failure, if it was the one that failed."""
    if isinstance(error, OSError):
        return os.strerror(error.errno) if error.errno else str(error)
    # h5py reports a failure to close a file as a RuntimeError that quotes the error number.
    quoted = re.search(r"errno = (\d+)", str(error))
    return os.strerror(int(quoted[1])) if quoted else None
