"""Readings from NPZ, HDF5 or MAT: a dense block, or four long columns."""

from pathlib import Path

import numpy as np

from fxwave.case.tables.arrays import Arrays, open_arrays
from fxwave.case.tables.entries import Entries, times_within
from fxwave.case.tables.names import Names
from fxwave.errors import InputError


def read_array_entries(path: Path, sources: Names, sensors: Names, end: float) -> Entries:
    with open_arrays(path) as arrays:
        is_long = "value" in arrays and "data" not in arrays
        return (_long if is_long else _dense)(arrays, sources, sensors, end)


def read_times(arrays: Arrays, name: str, end: float) -> np.ndarray:
    return times_within(arrays.vector(name), end, lambda index: f"{arrays.place(name)}, entry {index + 1}")


def _dense(arrays: Arrays, sources: Names, sensors: Names, end: float) -> Entries:
    if "points" in arrays and "sensors" not in arrays:
        raise InputError(f'{arrays.path}: an array "points" marks full-field data; set sensors.field = true')
    data, times = arrays.numbers("data"), read_times(arrays, "times", end)
    source, sensor = arrays.axis("sources", sources), arrays.axis("sensors", sensors)
    axes = {"source": len(source), "time": len(times), "sensor": len(sensor)}
    arrays.check_shape("data", data.shape, axes)
    return Entries(
        source=source[:, None, None],
        sensor=sensor,
        time=times[:, None],
        value=data.reshape(tuple(axes.values())),
        place=lambda index: f'array "times", entry {index // len(sensor) % len(times) + 1}',
    )


def _long(arrays: Arrays, sources: Names, sensors: Names, end: float) -> Entries:
    value = arrays.vector("value")
    columns = {
        "source": arrays.indices("source", sources),
        "sensor": arrays.indices("sensor", sensors),
        "time": read_times(arrays, "time", end),
    }
    for name, column in columns.items():
        arrays.check_shape(name, column.shape, {"reading": len(value)})
    return Entries(**columns, value=value, place=lambda index: f"entry {index + 1}")
