"""Single traces, each with its own clock, gathered into recordings."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fxwave.case.traces.recording import Recording, Tags


class Trace(NamedTuple):
    sensor: str | int  # a name, or a number if the file only counts
    samples: np.ndarray | None  # None for a dead trace, which only keeps its place among the sensors
    start: float
    step: float | None
    source: str | int | None = None
    unit: str = ""
    time_unit: str = "s"
    station: Sequence[float] = (0.0, 0.0, 0.0)


def grouped(path: Path, traces: Sequence[Trace], notes: Iterable[str] = ()) -> list[Recording]:
    """One recording for each axis of time."""
    by_clock = defaultdict(list)
    for index, trace in enumerate(traces):
        if trace.samples is not None:
            by_clock[len(trace.samples), trace.start, trace.step, trace.time_unit].append(index)
    sensors = _tags([trace.sensor for trace in traces], path)
    sources = _tags([trace.source for trace in traces], path)
    notes = list(notes)
    recordings = []
    for (count, start, step, time_unit), indices in by_clock.items():
        assert sensors is not None
        own = [traces[index] for index in indices]
        stations = np.array([trace.station for trace in own])
        recordings.append(
            Recording(
                np.array([trace.samples for trace in own], float).T,
                start + step * np.arange(count) if step else None,
                replace(sensors, codes=sensors.codes[:, indices]),
                sources and replace(sources, codes=sources.codes[:, indices]),
                time_unit if step else "",
                [trace.unit for trace in own],
                notes=notes,
                stations=stations if stations.any() else None,
            )
        )
    return recordings


def _tags(labels: Sequence[str | int | None], path: Path) -> Tags | None:
    if not labels or labels[0] is None:
        return None
    if not isinstance(labels[0], str):
        return Tags.of_numbers(np.array(labels), path)
    codes = {label: code for code, label in enumerate(dict.fromkeys(labels))}
    names = Tags.of_columns([str(label) for label in codes], path)
    return replace(names, codes=np.array([[codes[label] for label in labels]]))
