"""Writing HDF5 files so that a full disk is an error like any other."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fxwave.results.files import atomic


@contextmanager
def create(path: Path) -> Iterator[h5py.File]:
    """Yield a new HDF5 file that takes the place of `path` if the block succeeds."""
    with atomic(path) as partial, _DeferringFile(partial, "x+") as stream:
        try:
            with h5py.File(stream, "w") as file:
                yield file
        finally:
            if stream.failure:
                raise stream.failure


def write_block(dataset: h5py.Dataset, start: tuple[int, ...], block: np.ndarray) -> None:
    """Assign to the part of a dataset that begins at `start`, several times as fast as h5py's indexing."""
    part = dataset.id.get_space()
    part.select_hyperslab(start, block.shape)
    dataset.id.write(h5py.h5s.create_simple(block.shape), part, np.ascontiguousarray(block, np.float64))


class _DeferringFile(io.FileIO):
    """Keeps a failed write to itself until HDF5 has closed the file.

    Once HDF5 has seen a write fail, it cannot close the file, and crashes the process at exit.
    """

    failure: OSError | None = None

    def write(self, data: Any, /) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0
