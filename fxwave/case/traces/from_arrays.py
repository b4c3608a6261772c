"""Traces in NPZ, HDF5 or MAT: a dense block, four long columns, a full-matrix capture, or a vector a channel."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from fxwave.case.phrases import quoted
from fxwave.case.tables.arrays import Arrays, open_arrays
from fxwave.case.tables.names import Names
from fxwave.case.traces.recording import ALONG_COLUMNS, ALONG_ROWS, Expected, Recording, Tags, require_few
from fxwave.errors import InputError

_MARKS = ("data", "value", "time_data", "tinterval")  # of the layouts


def read_arrays(path: Path, expected: Expected) -> list[Recording]:
    with open_arrays(path) as top:
        arrays = top.holding(_MARKS)
        if "data" not in arrays and "value" in arrays:
            return [_long(arrays)]
        if "data" not in arrays and "time_data" in arrays:
            return [_full_matrix(arrays)]
        if "data" not in arrays and any(name in arrays for name in ("tinterval", "time", "times", "t")):
            return [_vectors(arrays)]
        return [_dense(arrays, expected)]


def _dense(arrays: Arrays, expected: Expected) -> Recording:
    if "points" in arrays and "sensors" not in arrays:
        raise InputError(f'{arrays.path}: an array "points" marks full-field data; set sensors.field = true')
    data, times = arrays.numbers("data"), arrays.vector(_name_of_times(arrays))
    # Without a case or names, the axes before and after that of time tell the counts.
    lengths = [length for length in data.shape if length != 1]
    at = 1 if len(lengths) == 3 or lengths[:1] != [len(times)] else 0
    sources = _axis(arrays, "sources", expected.sources, math.prod(lengths[:at]))
    sensors = _axis(arrays, "sensors", expected.sensors, math.prod(lengths[at + 1 :]))
    is_one_shot = "sources" not in arrays and data.size == len(times) * sensors.codes.size
    shots = 1 if is_one_shot else sources.codes.size
    arrays.check_shape(
        "data", data.shape, {"source": shots, "time": len(times), "sensor": sensors.codes.size}
    )
    return Recording(
        data.reshape(-1, sensors.codes.size),
        np.tile(times, shots),
        sensors,
        None if is_one_shot else replace(sources, codes=sources.codes.repeat(len(times))[:, None]),
        place=lambda row: f'array "times", entry {row % len(times) + 1}',
    )


def _axis(arrays: Arrays, name: str, known: Names, count: int) -> Tags:
    """Without its list of names, an axis has those of the case, in order."""
    if name not in arrays:
        names = Tags(list(known.names), np.arange(len(known))[None], lambda _: str(arrays.path))
        return names if len(known) else Tags.counting(count, arrays.path)
    tags = _tags(arrays, name, ALONG_COLUMNS)
    if (counts := np.bincount(tags.codes[0])).max() > 1:
        raise InputError(
            f"{arrays.place(name)}: {known.role} {quoted(tags.names[counts.argmax()])} appears twice"
        )
    return tags


def _long(arrays: Arrays) -> Recording:
    value, time = arrays.vector("value"), arrays.vector("time")
    source, sensor = (_tags(arrays, name, ALONG_ROWS) for name in ("source", "sensor"))
    for name, column in (("source", source.codes), ("sensor", sensor.codes), ("time", time)):
        arrays.check_shape(name, column.shape[:1], {"reading": len(value)})
    return Recording(value[:, None], time, sensor, source, place=lambda row: f"entry {row + 1}")


def _full_matrix(arrays: Arrays) -> Recording:
    """As BRAIN saves it, with the numbers of the sending and the receiving element of each trace."""
    data, times = arrays.numbers("time_data"), arrays.vector("time")
    senders, receivers = arrays.vector("tx"), arrays.vector("rx")
    arrays.check_shape("rx", receivers.shape, {"trace": len(senders)})
    arrays.check_shape("time_data", data.shape, {"time": len(times), "trace": len(senders)})
    return Recording(
        data.reshape(len(times), len(senders)),
        times,
        Tags.of_numbers(receivers, arrays.place("rx")),
        Tags.of_numbers(senders, arrays.place("tx")),
        time_unit="s",
    )


def _vectors(arrays: Arrays) -> Recording:
    """Each vector as long as the times is a channel. PicoScope has Tstart, Tinterval and Length in their place."""
    is_counted = "tinterval" in arrays
    axis = "length" if is_counted else _name_of_times(arrays)
    count = int(arrays.vector(axis)[0]) if is_counted else arrays.size(axis)
    names = [name for name in arrays.vectors(count) if name.lower() != axis]
    if not names or count < 2:
        raise arrays.absent("data")
    require_few(arrays.path, len(names) * count)
    values = np.column_stack([arrays.vector(name.lower()) for name in names])
    if is_counted:
        times = arrays.vector("tstart")[0] + arrays.vector("tinterval")[0] * np.arange(count)
    else:
        times = arrays.vector(axis)
    return Recording(values, times, Tags.of_columns(names, arrays.path), time_unit="s" * is_counted)


def _name_of_times(arrays: Arrays) -> str:
    return next((name for name in ("times", "time", "t") if name in arrays), "times")


def _tags(arrays: Arrays, name: str, shape: tuple[int, int]) -> Tags:
    names, codes = arrays.names(name)
    return Tags(names, codes.reshape(shape), lambda _: arrays.place(name))
