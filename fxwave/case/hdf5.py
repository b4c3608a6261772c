"""The one way in which fxwave opens an HDF5 file to read it."""

from pathlib import Path

import h5py


def open_hdf5(path: Path) -> h5py.File:
    """Without a lock, since many ranks read at once and many cluster file systems have none.

    HDF5 refuses that if this process has the file open already, with a lock. That handle is then shared.
    """
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking" not in str(error):
            raise
    return h5py.File(path, "r")
