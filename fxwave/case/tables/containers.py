"""Opens NPZ, HDF5 and MAT files, told apart by their content, as mappings from names to arrays."""

import zipfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fxwave import limits
from fxwave.case.tables.matlab import open_mat5, open_mat73
from fxwave.case.text import unreadable
from fxwave.errors import InputError

SUFFIXES = (".npz", ".h5", ".hdf5", ".hdf", ".mat")
SPREADSHEETS = (".xlsx", ".xls", ".xlsm", ".ods")


def container_format(path: Path) -> str | None:
    """The name of the format, or None for what may be a text table."""
    try:
        with path.open("rb") as file:
            start = file.read(16)
    except OSError as error:
        raise unreadable(path, error) from None
    if path.suffix.lower() in SPREADSHEETS and start.startswith((b"PK", b"\xd0\xcf")):
        raise InputError(f"{path}: fxwave does not read workbooks; save the sheet as CSV")
    if start.startswith(b"PK\x03\x04"):
        return "NPZ"
    if start.startswith((b"MATLAB 5.0", b"MATLAB 7.3")):
        return "MAT" if start.startswith(b"MATLAB 5") else "MAT 7.3"
    if path.suffix.lower() not in SUFFIXES:
        return "HDF5" if start.startswith(b"\x89HDF") else None
    if h5py.is_hdf5(path):
        return "HDF5"
    raise InputError(f"{path}: the content is not NPZ, HDF5 or MAT (version 5 or later)")


def open_container(path: Path, kind: str, closing: ExitStack) -> Mapping[str, Any]:
    if kind == "NPZ":
        file = closing.enter_context(path.open("rb"))
        if sum(member.file_size for member in zipfile.ZipFile(file).infolist()) > limits.TABLE_BYTES:
            raise InputError(f"{path}: the arrays exceed {limits.TABLE_BYTES / 2**30:g} GiB; use HDF5")
        file.seek(0)
        return closing.enter_context(np.load(file, allow_pickle=False))
    if kind == "MAT":
        return open_mat5(path)
    # Many ranks read the file at once, often on a file system without locks.
    hdf5 = closing.enter_context(h5py.File(path, "r", locking=False))
    return open_mat73(hdf5) if kind == "MAT 7.3" else hdf5
