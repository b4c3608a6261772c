"""Traces in National Instruments' TDMS files, through npTDMS."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from fxwave import limits
from fxwave.case.phrases import listed, quoted, shortened
from fxwave.case.tables.arrays import REAL_KINDS
from fxwave.case.tables.samples import TIME_HEADINGS
from fxwave.case.tables.units import is_time_unit, parse_unit
from fxwave.case.traces.grouping import Trace, grouped
from fxwave.case.traces.recording import Expected, Recording, require_few
from fxwave.errors import InputError


def read_tdms(path: Path, _: Expected) -> list[Recording]:
    """If groups repeat the names of their channels, each is named after its source."""
    from nptdms import TdmsFile

    with _complaints() as complaints, path.open("rb") as raw, TdmsFile.open(raw, raw_timestamps=True) as file:
        if file.file_status.incomplete_final_segment:
            raise InputError(f"{path}: the file ends within its last segment")
        channels, notes = _channels(path, file, complaints)
        require_few(path, sum(map(len, channels)))
        has_shots = len({channel.name for channel in channels}) < len(channels)
        shots: dict[str | None, list[Any]] = {}
        for channel in channels:
            shots.setdefault(channel.group_name if has_shots else None, []).append(channel)
        recordings = [
            recording for source, own in shots.items() for recording in _shot(path, source, own, notes)
        ]
        notes += [f"npTDMS reports: {shortened(record.getMessage())}." for record in complaints]
    return [replace(recording, notes=notes) for recording in recordings]


@contextmanager
def _complaints() -> Iterator[list[logging.LogRecord]]:
    """npTDMS only logs what it does not understand, and would print it."""
    from nptdms.log import log_manager

    log_manager.set_level(logging.WARNING)
    log_manager.console_handler.setLevel(logging.ERROR)
    handler = BufferingHandler(limits.READINGS)
    logging.getLogger("nptdms").addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logging.getLogger("nptdms").removeHandler(handler)


def _channels(path: Path, file: Any, complaints: list[logging.LogRecord]) -> tuple[list[Any], list[str]]:
    """Those that hold real numbers and are no spectra, and notes on them."""
    channels, spectra, notes = [], [], []
    for channel in (channel for group in file.groups() for channel in group.channels()):
        earlier = len(complaints)
        # Asking for the type makes npTDMS look up the scale.
        if len(channel) < 2 or channel.dtype.kind not in REAL_KINDS:
            continue
        if len(complaints) > earlier:
            channel.properties["unit_string"] = ""
            cause = shortened(complaints.pop().getMessage())
            notes.append(f"Channel {quoted(channel.name)} has raw values without a unit. {cause}.")
        if parse_unit(_x_unit(channel)).base == "Hz":
            spectra.append(channel.name)
            continue
        if not is_time_unit(_x_unit(channel)):
            notes.append(f"The unit of x, {quoted(_x_unit(channel))}, is not known to be one of time.")
        channels.append(channel)
    if spectra and not channels:
        raise InputError(f"{path}: the channels run along frequency, not along time")
    return channels, notes + [f"Left out: the spectra {listed(spectra)}."] * bool(spectra)


def _shot(path: Path, source: str | None, channels: list[Any], notes: list[str]) -> Iterator[Recording]:
    """A channel of times serves those of its group that are as long."""
    axes = {c.group_name: c for c in reversed(channels) if c.name.casefold() in TIME_HEADINGS}
    by_axis: dict[Any, list[Any]] = {}
    for channel in channels:
        if channel is not (axis := axes.get(channel.group_name)):
            is_served = axis is not None and len(axis) == len(channel)
            by_axis.setdefault(axis if is_served else None, []).append(channel)
    for axis, own in by_axis.items():
        traces = [Trace(c.name, c[:], 0, None, source, _unit(c)) for c in own]
        if axis is not None:
            yield replace(grouped(path, traces)[0], times=axis[:].astype(float), time_unit=_unit(axis))
            continue
        timed = [
            trace._replace(
                start=channel.properties.get("wf_start_offset", 0)
                + lag / parse_unit(_x_unit(channel)).factor,
                step=channel.properties.get("wf_increment"),
                time_unit=_x_unit(channel),
            )
            for trace, channel, lag in zip(traces, own, _lags(own, notes), strict=True)
        ]
        yield from grouped(path, timed)


def _lags(channels: list[Any], notes: list[str]) -> np.ndarray:
    """The seconds by which each began after the first. Channels that never overlap had a trigger each."""
    stamps = [channel.properties.get("wf_start_time") for channel in channels]
    # LabVIEW writes 0 for a waveform without a time of day.
    known = {n: (t.seconds << 64) + t.second_fractions for n, t in enumerate(stamps) if hasattr(t, "seconds")}
    earliest = min(filter(None, known.values()), default=0)
    ticks = [(known.get(n) or earliest) - earliest for n in range(len(channels))]
    lags = np.array([round(tick / 2**64, 12) for tick in ticks])
    if not lags.any():
        return lags
    duration = max(
        len(c) * c.properties.get("wf_increment", 0) * parse_unit(_x_unit(c)).factor for c in channels
    )
    overlap = lags.max() < duration
    first, last = (quoted(channels[index].name) for index in (lags.argmin(), lags.argmax()))
    use = "The times count from the earlier start" if overlap else "They do not overlap, so each starts anew"
    notes.append(f"By wf_start_time, channel {last} starts {lags.max():.9g} s after {first}. {use}.")
    return lags * overlap


def _unit(channel: Any) -> str:
    return str(channel.properties.get("unit_string", ""))


def _x_unit(channel: Any) -> str:
    return str(channel.properties.get("wf_xunit_string") or "s")
