"""A private cache of compiled code, whose entries appear whole or not at all."""

import atexit
import contextlib
import fcntl
import functools
import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from fxwave.errors import OutputError

_ABANDONED = 24 * 3600  # seconds after which no build is still at work on a draft


def cached(name: str, key: str, build: Callable[[Path], object]) -> Path:
    """The folder that `build` filled for this key, in this process or an earlier one."""
    entry = _root() / f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"
    if _is_filled(entry):
        return entry
    try:
        with entry.with_suffix(".lock").open("w") as lock:
            # The lock only saves work, so a file system without locks does no harm.
            with contextlib.suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
            if not _is_filled(entry):
                _remove_abandoned_drafts(entry.parent)
                _build_aside(entry, build)
    except OSError as error:
        raise OutputError(
            f"cannot compile into {entry.parent}: {error.strerror or error}. XDG_CACHE_HOME names another place"
        ) from error
    return entry


def avoid_unreadable_settings() -> None:
    """FFCx and DOLFINx fail on a home that they cannot look into, as in a container under another user."""
    try:
        Path(_xdg_folder("XDG_CONFIG_HOME", "~/.config"), "ffcx").stat()
    except FileNotFoundError:
        pass
    except OSError:
        os.environ["XDG_CONFIG_HOME"] = str(_root())


def _xdg_folder(variable: str, default: str) -> str:
    return os.environ.get(variable) or os.path.expanduser(default)  # noqa: PTH111  (Path's raises without a home)


def _is_filled(entry: Path) -> bool:
    """Programs that clean temporary folders delete old files and leave their folders."""
    return any(entry.glob("*"))


def _build_aside(entry: Path, build: Callable[[Path], object]) -> None:
    draft = Path(tempfile.mkdtemp(prefix="draft-", dir=entry.parent))
    try:
        build(draft)
        try:
            draft.rename(entry)
        except OSError:
            if not _is_filled(entry):
                raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _remove_abandoned_drafts(root: Path) -> None:
    for draft in root.glob("draft-*"):
        with contextlib.suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED:
                shutil.rmtree(draft)


@functools.cache
def _root() -> Path:
    home = _xdg_folder("XDG_CACHE_HOME", "~/.cache")
    for folder in (Path(home, "fxwave"), Path(tempfile.gettempdir(), f"fxwave-{os.getuid()}")):
        if folder.is_absolute() and _claim(folder):
            return folder
    throwaway = tempfile.mkdtemp(prefix="fxwave-")
    atexit.register(shutil.rmtree, throwaway, ignore_errors=True)
    return Path(throwaway)


def _claim(folder: Path) -> bool:
    """Code is loaded from this folder, so nobody else may be able to write to it."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status, may_run = folder.lstat(), not os.statvfs(folder).f_flag & getattr(os, "ST_NOEXEC", 0)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return may_run and status.st_uid == os.getuid() and not status.st_mode & 0o077
