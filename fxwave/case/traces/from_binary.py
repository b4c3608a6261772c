"""Traces in WAV and NPY files, through the library of each."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from fxwave.case.tables.arrays import REAL_KINDS
from fxwave.case.tables.samples import TIME_HEADINGS
from fxwave.case.traces.recording import Expected, Recording, Tags, require_few
from fxwave.errors import InputError


def read_wav(path: Path, _: Expected) -> list[Recording]:
    """Whole numbers become shares of the full scale."""
    from scipy.io import wavfile

    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Reached EOF|Incomplete chunk")
        rate, data = wavfile.read(path)
    require_few(path, data.size)
    values = data.reshape(len(data), -1).astype(float)
    if data.dtype.kind != "f":
        values = values / 2 ** (8 * data.itemsize - 1) - (data.dtype.kind == "u")
    return [
        Recording(values, np.arange(len(data)) / rate, Tags.counting(values.shape[1], path), time_unit="s")
    ]


def read_npy(path: Path, _: Expected) -> list[Recording]:
    """Named fields, a table whose longer axis is time, or (source, time, sensor)."""
    data = np.load(path, mmap_mode="r", allow_pickle=False)
    names = list(data.dtype.names or ())
    require_few(path, data.size * max(len(names), 1))
    if names:
        data = np.column_stack([data[name].ravel() for name in names])
    if data.dtype.kind not in REAL_KINDS or not 1 <= data.ndim <= 3:
        raise InputError(
            f"{path}: needs real numbers along 1 to 3 axes, not {data.dtype.name} of shape {data.shape}"
        )
    data = np.array(data, float)
    if data.ndim == 3:
        sources, sensors = Tags.counting(len(data), path), Tags.counting(data.shape[2], path)
        return [
            Recording(shot, None, sensors, replace(sources, codes=np.array([[number]])))
            for number, shot in enumerate(data)
        ]
    data = data.reshape(len(data), -1)
    data = data if names or data.shape[0] >= data.shape[1] else data.T
    axis = [name.casefold() in TIME_HEADINGS for name in names] or [
        _looks_like_times(data),
        *[False] * len(data.T[1:]),
    ]
    values, names = data[:, ~np.array(axis)], [name for name in names if name.casefold() not in TIME_HEADINGS]
    sensors = Tags.of_columns(names, path) if names else Tags.counting(values.shape[1], path)
    return [Recording(values, data[:, axis.index(True)] if any(axis) else None, sensors)]


def _looks_like_times(table: np.ndarray) -> bool:
    """No trace rises evenly from its first sample to its last."""
    steps = np.diff(table[:, 0])
    return table.shape[1] > 1 and len(steps) > 1 and bool(0 < 0.5 * steps.max() < steps.min())
