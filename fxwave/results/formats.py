"""fxwave's own HDF5 files, which say what they are and which version of the format they have."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from pathlib import Path

import h5py

from fxwave.case.hdf5 import open_hdf5
from fxwave.errors import InputError
from fxwave.results import hdf5


@contextmanager
def create_versioned(path: Path, *, kind: str, version: int) -> Iterator[h5py.File]:
    """Yield a new file of a kind such as "result". It appears whole or not at all."""
    with hdf5.create(path) as file:
        file.attrs["kind"] = kind
        file.attrs["format_version"] = version
        yield file


def open_versioned(path: Path, *, kind: str, newest: int) -> h5py.File:
    """Open a file of this kind for reading, or say why it is none that this fxwave can read."""
    with explaining_damage(path, kind):
        file = open_hdf5(path)
        try:
            _check_label(path, file.attrs, kind, newest)
        except BaseException:
            file.close()
            raise
    return file


@contextmanager
def explaining_damage(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever reading a missing or broken file raises into an InputError."""
    try:
        yield
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"{path}: cannot read the {kind} file: {os.strerror(error.errno)}") from error
        raise InputError(f"{path}: damaged, or not an fxwave {kind} file ({error})") from error


def _check_label(path: Path, label: h5py.AttributeManager, kind: str, newest: int) -> None:
    version = label.get("format_version")
    if not isinstance(version, Integral) or int(version) < 1 or str(label.get("kind", kind)) != kind:
        raise InputError(f"{path}: not an fxwave {kind} file")
    if int(version) > newest:
        raise InputError(
            f"{path}: this {kind} file has format_version {version}, but this fxwave reads versions "
            f"up to {newest}. Install a newer fxwave."
        )
