"""The facts that `fxwave data` prints."""

from pathlib import Path
from typing import Any

import numpy as np

from fxwave.case.phrases import counted
from fxwave.case.tables.names import split_unit
from fxwave.case.tables.units import parse_unit
from fxwave.case.traces.read import read_recordings
from fxwave.case.traces.recording import Expected, Recording, few_notes
from fxwave.case.traces.spread import MOVING, moves


def describe(path: Path) -> dict[str, Any]:
    """Ready for JSON. A channel is one trace; `samples`, `start`, `step` and `first` are those of the first."""
    kind, recordings = read_recordings(path, Expected())
    first = recordings[0]
    traces = [_traces(recording) for recording in recordings]
    pairs = list(dict.fromkeys(pair for own, _ in traces for pair in own))
    pieces = [(r, rows) for r, (own, rows) in zip(recordings, traces, strict=True) if own[0] == pairs[0]]
    times, repeats = _joined_times(pieces)
    notes = few_notes(note for recording in recordings for note in recording.notes) + _spread(recordings)
    notes += [f"The first channel's times start again in {counted(repeats, 'further segment')}."] * bool(
        repeats
    )
    used = {sensor for _, sensor in pairs}
    names = list(dict.fromkeys(name for r in recordings for name in r.sensors.names if name in used))
    units = [unit for recording in recordings for unit in recording.units if unit]
    units = units or [split_unit(name)[1] for name in names]
    return {
        "format": kind,
        "channels": len(pairs),
        "samples": len(times) or len(pieces[0][1]),
        "start": _start(times[0]) if len(times) else None,
        "step": _step(times),
        "first": _rounded(first.values[0, 0], digits=17),
        "time_unit": first.time_unit or None,
        "units": list(dict.fromkeys(filter(None, units))),
        "names": names,
        "sources": list(dict.fromkeys(name for r in recordings if r.sources for name in r.sources.names)),
        "missing": sum(int(np.isnan(recording.values).sum()) for recording in recordings),
        "notes": notes,
    }


def _joined_times(pieces: list[tuple[Recording, np.ndarray]]) -> tuple[np.ndarray, int]:
    """Those of the segments that go on with a trace, in seconds. Also counts the segments that start it again."""
    clocks = [parse_unit(r.time_unit).factor * r.times[rows] for r, rows in pieces if r.times is not None]
    joined = clocks[:1]
    for clock in clocks[1:]:
        if not clock[0] <= joined[-1][-1]:
            joined.append(clock)
    return np.concatenate(joined or [[]]), len(clocks) - len(joined)


def _spread(recordings: list[Recording]) -> list[str]:
    placed = [(r.sensors.codes[0], r.stations) for r in recordings if r.stations is not None]
    return [f"{MOVING}."] if placed and moves(*map(np.concatenate, zip(*placed, strict=True))) else []


def _traces(recording: Recording) -> tuple[list[tuple[str, str]], np.ndarray]:
    """The names of the source and the sensor of each trace, and the rows of the first."""
    sources, sensors = recording.sources, recording.sensors
    count, source_names = len(sensors.names), sources.names if sources else [""]
    codes = sensors.codes if sources is None else sources.codes * count + sensors.codes
    distinct = [int(codes[0, 0]), *np.unique(codes).tolist()]
    pairs = [(source_names[code // count], sensors.names[code % count]) for code in distinct]
    return pairs, np.flatnonzero(np.broadcast_to(codes[:, 0] == codes[0, 0], len(recording.values)))


def _start(time: float) -> float | None:
    """An instrument that works in single precision prints -6e-06 as -5.9999998e-06."""
    short = _rounded(time, digits=5)
    return short if short is not None and abs(short - time) <= 2**-24 * abs(time) else _rounded(time)


def _step(times: np.ndarray) -> float | None:
    """The usual one, unless the times have too few digits to show it."""
    if len(times := times[np.isfinite(times)]) < 2:
        return None
    with np.errstate(all="ignore"):
        usual, mean = np.median(np.diff(times)), (times[-1] - times[0]) / (len(times) - 1)
        return _rounded(usual if abs(usual - mean) <= 1e-4 * abs(mean) else mean)


def _rounded(value: float, digits: int = 10) -> float | None:
    return float(f"{value:.{digits}g}") if np.isfinite(value) else None
