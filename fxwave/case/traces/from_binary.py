"""Traces in TDMS, SEG-Y, WAV and NPY files, through the library of each."""

import logging
import warnings
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fxwave import limits
from fxwave.case.tables.arrays import REAL_KINDS
from fxwave.case.tables.samples import TIME_HEADINGS
from fxwave.case.traces.recording import Recording, Tags
from fxwave.errors import InputError

_SEGY_FORMAT = slice(3224, 3226)  # a small number, which therefore shows the byte order


def read_tdms(path: Path) -> list[Recording]:
    """If several groups have traces, each is named after its source."""
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.set_level(logging.ERROR)  # it would print what the next lines raise
    with path.open("rb") as raw, TdmsFile.open(raw) as file:
        if file.file_status.incomplete_final_segment:
            raise InputError(f"{path}: the file ends within its last segment")
        groups = {
            group.name: [c for c in group.channels() if len(c) > 1 and c.dtype.kind in REAL_KINDS]
            for group in file.groups()
        }
        groups = {name: channels for name, channels in groups.items() if channels}
        _require_few(path, sum(len(channel) for channels in groups.values() for channel in channels))
        names = [channel.name for channels in groups.values() for channel in channels]
        return [
            replace(
                recording, sources=Tags.of_columns([name], path) if len(set(names)) < len(names) else None
            )
            for name, channels in groups.items()
            for recording in _tdms_group(path, channels)
        ]


def _tdms_group(path: Path, channels: list[Any]) -> list[Recording]:
    axis = next((channel for channel in channels if channel.name.casefold() in TIME_HEADINGS), None)
    by_clock = defaultdict(list)
    for channel in channels:
        if channel is not axis:
            settings = channel.properties
            by_clock[len(channel), settings.get("wf_start_offset", 0), settings.get("wf_increment")].append(
                channel
            )
    recordings = []
    for (count, start, step), own in by_clock.items():
        times, unit = (None, "") if step is None else (start + step * np.arange(count), "s")
        if axis is not None and len(axis) == count:
            times, unit = axis[:].astype(float), str(axis.properties.get("unit_string", ""))
        values = np.column_stack([channel[:] for channel in own]).astype(float)
        names, units = [c.name for c in own], [str(c.properties.get("unit_string", "")) for c in own]
        recordings.append(Recording(values, times, Tags.of_columns(names, path), None, unit, units))
    return recordings


def read_segy(path: Path) -> list[Recording]:
    """A trace's source is its field record, and its sensor is its number there, or else its place."""
    try:
        import segyio
    except ImportError:
        raise InputError(f"{path}: SEG-Y needs the package segyio, which fxwave[formats] installs") from None

    with path.open("rb") as raw:
        endian = "big" if raw.read(_SEGY_FORMAT.stop)[_SEGY_FORMAT][:1] == b"\0" else "little"
    with (
        warnings.catch_warnings(action="error"),
        segyio.open(path, ignore_geometry=True, endian=endian) as file,
    ):
        _require_few(path, file.tracecount * len(file.samples))
        values, step = file.trace.raw[:].T.astype(float), segyio.tools.dt(file, fallback_dt=0) / 1e6
        fields = ("FieldRecord", "TraceNumber", "DelayRecordingTime", "ScalarTraceHeader")
        records, numbers, delays, scalars = (
            file.attributes(getattr(segyio.TraceField, f))[:] for f in fields
        )
    if len(np.unique([records, numbers], axis=1).T) < len(records):
        order = np.argsort(records, kind="stable")
        numbers[order] = 1 + np.arange(len(records)) - np.searchsorted(records[order], records[order])
    starts = delays / 1e3 * np.maximum(np.abs(scalars.astype(float)), 1) ** np.sign(scalars)
    sensors, sources = Tags.of_numbers(numbers, path), Tags.of_numbers(records, path)
    return [
        Recording(
            values[:, starts == start],
            start + step * np.arange(len(values)) if step > 0 else None,
            replace(sensors, codes=sensors.codes[:, starts == start]),
            replace(sources, codes=sources.codes[:, starts == start]),
            time_unit="s" * (step > 0),
        )
        for start in dict.fromkeys(starts)
    ]


def read_wav(path: Path) -> list[Recording]:
    """Whole numbers become shares of the full scale."""
    from scipy.io import wavfile

    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Reached EOF|Incomplete chunk")
        rate, data = wavfile.read(path)
    _require_few(path, data.size)
    values = data.reshape(len(data), -1).astype(float)
    if data.dtype.kind != "f":
        values = values / 2 ** (8 * data.itemsize - 1) - (data.dtype.kind == "u")
    return [
        Recording(values, np.arange(len(data)) / rate, Tags.counting(values.shape[1], path), time_unit="s")
    ]


def read_npy(path: Path) -> list[Recording]:
    """Named fields, a table whose longer axis is time, or (source, time, sensor)."""
    data = np.load(path, mmap_mode="r", allow_pickle=False)
    names = list(data.dtype.names or ())
    _require_few(path, data.size * max(len(names), 1))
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


def _require_few(path: Path, count: int) -> None:
    if not 0 < count <= limits.READINGS:
        raise InputError(f"{path}: it has {count:,} samples, and must have between 1 and {limits.READINGS:,}")
