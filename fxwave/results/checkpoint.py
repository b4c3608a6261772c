"""checkpoint.h5: the state of an inversion, in a form that does not depend on the partition."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fxwave.results.formats import create_versioned, explaining_damage, open_versioned
from fxwave.results.hdf5 import write_block

CHECKPOINT_FILE = "checkpoint.h5"
FORMAT_VERSION = 2
_CHUNK = 2**16  # values


def write_checkpoint(
    path: Path, header: Mapping[str, Any], shape: tuple[int, int], fields: Mapping[str, Iterable[np.ndarray]]
) -> None:
    """Each field of (rows, vertices) yields its values row by row, and is used up before the next."""
    with create_versioned(path, kind="checkpoint", version=FORMAT_VERSION) as file:
        # With checksums, since a run that went on from damaged numbers would not notice.
        file.create_dataset("header", data=np.array([json.dumps(header)], "S"), fletcher32=True)
        chunks = (1, min(shape[1], _CHUNK))
        for name, slices in fields.items():
            dataset = file.create_dataset(name, shape, np.float64, chunks=chunks, fletcher32=True)
            for time, values in zip(range(shape[0]), slices, strict=True):
                write_block(dataset, (time, 0), values[None])


def read_header(path: Path) -> dict[str, Any]:
    with (
        open_versioned(path, kind="checkpoint", newest=FORMAT_VERSION) as file,
        explaining_damage(path, "checkpoint"),
    ):
        return json.loads(file["header"][0])


def read_slices(path: Path, name: str, shape: tuple[int, int]) -> Iterator[np.ndarray]:
    with (
        open_versioned(path, kind="checkpoint", newest=FORMAT_VERSION) as file,
        explaining_damage(path, "checkpoint"),
    ):
        if file[name].shape != shape:
            raise ValueError(f"'{name}' has the shape {file[name].shape}, not {shape}")
        yield from file[name]
