"""Opens NPZ, HDF5 and MAT files, told apart by their content, as mappings from names to arrays."""

import zipfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fxwave import limits
from fxwave.case.hdf5 import open_hdf5
from fxwave.case.tables.matlab import open_mat5, open_mat73
from fxwave.case.text import unreadable
from fxwave.errors import InputError

SUFFIXES = (".npz", ".h5", ".hdf5", ".hdf", ".mat")
_MAT_VERSIONS = {
    b"\0\1IM": "MAT",
    b"\1\0MI": "MAT",
    b"\0\2IM": "MAT 7.3",
    b"\2\0MI": "MAT 7.3",
}  # bytes 124 to 127


def first_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(128)
    except OSError as error:
        raise unreadable(path, error) from None


def container_format(path: Path) -> str | None:
    """The name of the format, or None for what may be a text table."""
    start, suffix = first_bytes(path), path.suffix.lower()
    if start.startswith(b"PK\x03\x04"):
        return "NPZ"
    # The text before these bytes is free: the first files of version 7.3 call themselves 7.0.
    if start[124:] in _MAT_VERSIONS and 0 not in start[:4]:
        return _MAT_VERSIONS[start[124:]]
    if start.startswith((b"MATLAB 5.0", b"MATLAB 7.3")):
        return "MAT" if start.startswith(b"MATLAB 5") else "MAT 7.3"
    if suffix not in SUFFIXES:
        return "HDF5" if start.startswith(b"\x89HDF") else None
    if h5py.is_hdf5(path):
        return "HDF5"
    if suffix == ".mat" and 0 in start[:4]:  # version 4, which has no header
        return "MAT"
    raise InputError(f"{path}: the content is not NPZ, HDF5 or MAT")


def require_small_archive(path: Path, advice: str) -> None:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.TABLE_BYTES:
            raise InputError(f"{path}: the content exceeds {limits.TABLE_BYTES / 2**30:g} GiB; {advice}")


def open_container(path: Path, kind: str, closing: ExitStack) -> Mapping[str, Any]:
    if kind == "NPZ":
        require_small_archive(path, "use HDF5")
        return closing.enter_context(np.load(closing.enter_context(path.open("rb")), allow_pickle=False))
    if kind == "MAT":
        return open_mat5(path)
    hdf5 = closing.enter_context(open_hdf5(path))
    return open_mat73(hdf5) if kind == "MAT 7.3" else hdf5
