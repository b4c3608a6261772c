"""The facts that `fxwave data` prints."""

from pathlib import Path
from typing import Any

import numpy as np

from fxwave.case.tables.names import split_unit
from fxwave.case.tables.units import parse_unit
from fxwave.case.traces.read import read_recordings
from fxwave.case.traces.recording import Expected, Recording


def describe(path: Path) -> dict[str, Any]:
    """Ready for JSON. A channel is one trace; `samples`, `start`, `step` and `first` are those of the first."""
    kind, recordings = read_recordings(path, Expected())
    first, traces = recordings[0], [_traces(recording) for recording in recordings]
    # The segments of a file may go on with the same traces.
    pairs = {pair for own, _ in traces for pair in own}
    rows, unit = traces[0][1], parse_unit(first.time_unit)
    times = np.empty(0) if first.times is None else unit.factor * first.times[rows]
    names = list(dict.fromkeys(name for recording in recordings for name in recording.sensors.names))
    units = [unit for recording in recordings for unit in recording.units if unit]
    units = units or [split_unit(name)[1] for name in names]
    return {
        "format": kind,
        "channels": len(pairs),
        "samples": len(rows),
        "start": _rounded(times[0]) if len(times) else None,
        "step": _step(times),
        "first": _rounded(first.values[rows[0], 0], digits=17),
        "time_unit": first.time_unit or None,
        "units": list(dict.fromkeys(filter(None, units))),
        "names": names,
        "sources": list(dict.fromkeys(name for r in recordings if r.sources for name in r.sources.names)),
        "missing": sum(int(np.isnan(recording.values).sum()) for recording in recordings),
    }


def _traces(recording: Recording) -> tuple[set[tuple[str, str]], np.ndarray]:
    """The names of the source and the sensor of each trace, and the rows of the first."""
    sources, sensors = recording.sources, recording.sensors
    count, source_names = len(sensors.names), sources.names if sources else [""]
    codes = sensors.codes if sources is None else sources.codes * count + sensors.codes
    pairs = {(source_names[code // count], sensors.names[code % count]) for code in np.unique(codes).tolist()}
    return pairs, np.flatnonzero(np.broadcast_to(codes[:, 0] == codes[0, 0], len(recording.values)))


def _step(times: np.ndarray) -> float | None:
    """The usual one, unless the times have too few digits to show it."""
    if len(times := times[np.isfinite(times)]) < 2:
        return None
    with np.errstate(all="ignore"):
        usual, mean = np.median(np.diff(times)), (times[-1] - times[0]) / (len(times) - 1)
        return _rounded(usual if abs(usual - mean) <= 1e-4 * abs(mean) else mean)


def _rounded(value: float, digits: int = 10) -> float | None:
    return float(f"{value:.{digits}g}") if np.isfinite(value) else None
