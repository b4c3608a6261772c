"""The folder that a run writes to."""

import fcntl
import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Self

from fxwave.errors import InputError
from fxwave.results.checkpoint import CHECKPOINT_FILE
from fxwave.results.files import PARTIAL_SUFFIX, remove

LOCK_FILE = ".fxwave-lock"


class OutputFolder:
    """Claims a folder for one run. `products` names every file that such a run may write.

    Earlier results stay until they are replaced, so a run that fails destroys nothing.
    """

    def __init__(
        self, path: Path | str, *, products: Sequence[str], overwrite: bool = False, resume: bool = False
    ) -> None:
        self.path = Path(path)
        self._products = products
        self._may_replace = overwrite or resume

    def __enter__(self) -> Self:
        try:
            with ExitStack() as claim:
                if not self.path.exists():
                    claim.callback(_remove_if_empty, self.path)
                self.path.mkdir(parents=True, exist_ok=True)
                claim.enter_context(_locked(self.path))
                self._refuse_to_replace()
                for leftover in self.path.glob(f".*{PARTIAL_SUFFIX}"):
                    leftover.unlink()
                self._prove_writable()
                self._claim = claim.pop_all()
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"{self.path}: cannot be used as the output folder: {cause}") from error
        return self

    def __exit__(self, *exception: object) -> None:
        self._claim.close()

    def remove_stale(self, keep: Collection[str]) -> None:
        """Delete the products of earlier runs: all but those in `keep`."""
        for name in self._products:
            if name not in keep:
                remove(self.path / name)

    def _refuse_to_replace(self) -> None:
        present = [name for name in self._products if (self.path / name).exists()]
        if present and not self._may_replace:
            resuming = "go on with --resume, " * (CHECKPOINT_FILE in present)
            raise InputError(
                f"{self.path} already holds {', '.join(present)}. "
                f"Choose another folder, {resuming}or replace them with --overwrite."
            )
        for name in present:
            if (self.path / name).is_dir():
                raise InputError(
                    f"{self.path / name} is a folder, but the run must write a file of that name."
                )

    def _prove_writable(self) -> None:
        """Write a byte, since an empty file fits even on a full disk."""
        probe = self.path / f".probe{PARTIAL_SUFFIX}"
        try:
            with probe.open("wb", buffering=0) as file:
                file.write(b"\n")
                os.fsync(file.fileno())
        finally:
            probe.unlink(missing_ok=True)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold a lock that the kernel drops when the process dies. NFS locks files only, not folders."""
    path = folder / LOCK_FILE
    with path.open("ab") as file:
        if not _acquire(file, path):
            raise InputError(
                f"{folder} is in use by another fxwave run. Wait for it, or choose another folder."
            )
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()


def _acquire(file: IO[bytes], path: Path) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:  # A file system without locks is no reason to refuse a run.
        return True
    # A run that has just ended removed its file, and a lock on that one would exclude nobody.
    return path.exists() and os.path.samestat(path.stat(), os.fstat(file.fileno()))
