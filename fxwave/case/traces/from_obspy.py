"""Traces in SEG-2 and miniSEED files, through ObsPy."""

import struct
import warnings
from pathlib import Path
from typing import Any

from fxwave.case.phrases import counted
from fxwave.case.tables.arrays import REAL_KINDS
from fxwave.case.traces.grouping import Trace, grouped
from fxwave.case.traces.recording import Expected, Recording, require_few
from fxwave.errors import InputError

_AUXILIARY = ("TEST_DATA", "UPHOLE")
# The keywords of SEG-2 that bear on a number and are not applied, with their harmless values.
_UNAPPLIED = {"SKEW": 0, "POLARITY": 1, "STATIC_CORRECTIONS": 0}


def read_seg2(path: Path, _: Expected) -> list[Recording]:
    """The samples stay as they are stored, and their descaling factor becomes their unit."""
    counts = _seg2_counts(path)
    require_few(path, sum(counts))
    stream = _stream(path, "SEG2")
    if [len(trace) for trace in stream] != counts:
        raise InputError(f"{path}: the file ends within a trace")
    stream = [trace for trace in stream if trace.stats.seg2.get("TRACE_TYPE") not in _AUXILIARY]
    headers = [trace.stats.seg2 for trace in stream]
    numbers = [int(_number(header, "CHANNEL_NUMBER", 0)) for header in headers]
    if len(set(numbers)) < len(numbers) or numbers == [0]:
        numbers = list(range(1, len(numbers) + 1))
    traces = [
        Trace(
            number,
            None if header.get("TRACE_TYPE") == "DEAD" else trace.data,
            _number(header, "DELAY", 0),
            _number(header, "SAMPLE_INTERVAL", 0),
            unit=_seg2_unit(header),
            station=[*_numbers(header, "RECEIVER_LOCATION"), 0, 0, 0][:3],
        )
        for number, trace, header in zip(numbers, stream, headers, strict=True)
    ]
    notes = [
        f"Not applied: the traces' {keyword}."
        for keyword, harmless in _UNAPPLIED.items()
        if any(_number(header, keyword, harmless) != harmless for header in headers)
    ]
    if left_out := len(counts) - sum(trace.samples is not None for trace in traces):
        notes.append(f"Left out: {counted(left_out, 'dead or auxiliary trace')}.")
    return grouped(path, traces, notes)


def read_miniseed(path: Path, _: Expected) -> list[Recording]:
    """A channel is named after its station, or by its whole code if a station has several."""
    require_few(path, sum(trace.stats.npts for trace in _stream(path, "MSEED", headonly=True)))
    stream = [trace for trace in _stream(path, "MSEED") if trace.data.dtype.kind in REAL_KINDS]
    # ObsPy passes over a last record that is not whole.
    if stream and path.stat().st_size % min(trace.stats.mseed.record_length for trace in stream):
        raise InputError(f"{path}: the file ends within a record")
    stations = {trace.stats.station for trace in stream} - {""}
    by_station = len(stations) == len({trace.id for trace in stream})
    origin = min((trace.stats.starttime.ns for trace in stream), default=0)
    traces = [
        Trace(
            trace.stats.station if by_station else trace.id,
            trace.data,
            (trace.stats.starttime.ns - origin) / 1e9,
            trace.stats.delta,
        )
        for trace in stream
    ]
    note = "miniSEED does not hold the time of the shot, so each file's times count from its earliest sample."
    return grouped(path, traces, [note])


def _stream(path: Path, kind: str, **options: bool) -> Any:
    import obspy
    from obspy.io.mseed import InternalMSEEDWarning

    # Given a name, ObsPy would expand its wildcards.
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("error", InternalMSEEDWarning)  # it would pass over a damaged record
        return obspy.read(file, format=kind, check_compression=False, **options)


def _seg2_counts(path: Path) -> list[int]:
    """The samples that each trace should have. ObsPy takes what there is."""
    with path.open("rb") as file:
        head = file.read(32)
        order = "<" if head.startswith(b"\x55") else ">"
        (traces,) = struct.unpack_from(f"{order}H", head, 6)
        counts: list[int] = []
        for pointer in struct.unpack(f"{order}{traces}I", file.read(4 * traces)):
            file.seek(pointer + 8)
            counts += struct.unpack(f"{order}I", file.read(4))
    return counts


def _seg2_unit(header: Any) -> str:
    """A stacked trace is the sum of its shots."""
    factor = _number(header, "DESCALING_FACTOR", 0) / (_number(header, "STACK", 1) or 1)
    return f"{factor:.9g} {header.get('SCALE_UNIT', 'mV')}" if factor else ""


def _number(header: Any, keyword: str, default: float) -> float:
    return [*_numbers(header, keyword), default][0]


def _numbers(header: Any, keyword: str) -> list[float]:
    words = header.get(keyword, "").replace(",", ".").split()
    return [float(word) for word in words if word[0] in "+-.0123456789"]
