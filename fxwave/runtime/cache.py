"""A private cache of compiled code, whose entries appear whole or not at all."""

import atexit
import contextlib
import fcntl
import functools
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path


def cached(name: str, key: str, build: Callable[[Path], object]) -> Path:
    """The folder that `build` filled for this key, in this process or an earlier one."""
    entry = _root() / f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"
    if entry.is_dir():
        return entry
    with entry.with_suffix(".lock").open("w") as lock:
        # The lock only saves work, so a file system without locks does no harm.
        with contextlib.suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        if not entry.is_dir():
            _build_aside(entry, build)
    return entry


def _build_aside(entry: Path, build: Callable[[Path], object]) -> None:
    draft = Path(tempfile.mkdtemp(prefix="draft-", dir=entry.parent))
    try:
        build(draft)
        try:
            draft.rename(entry)
        except OSError:
            if not entry.is_dir():
                raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@functools.cache
def _root() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()
    for folder in (Path(home, "fxwave"), Path(tempfile.gettempdir(), f"fxwave-{os.getuid()}")):
        if _claim(folder):
            return folder.absolute()
    throwaway = tempfile.mkdtemp(prefix="fxwave-")
    atexit.register(shutil.rmtree, throwaway, ignore_errors=True)
    return Path(throwaway)


def _claim(folder: Path) -> bool:
    """Code is loaded from this folder, so nobody else may be able to write to it."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.lstat()
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return status.st_uid == os.getuid() and not status.st_mode & 0o077
