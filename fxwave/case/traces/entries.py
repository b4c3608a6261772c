"""A recording linked to a case: its values by source, sensor and the experiment's time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from fxwave.case.phrases import counted, listed, quoted
from fxwave.case.schema import Data
from fxwave.case.tables.names import Names, split_unit
from fxwave.case.traces.files import DataFile
from fxwave.case.traces.recording import Expected, Recording, Tags
from fxwave.errors import InputError

SPARE = -1


@dataclass(frozen=True)
class Entries:
    """`source` and `sensor` broadcast against `value`, which is (row, column) with NaN where it is missing."""

    path: Path
    source: np.ndarray
    sensor: np.ndarray
    time: np.ndarray
    value: np.ndarray
    units: list[str]  # of the columns
    time_unit: str
    rows: np.ndarray  # their numbers in the recording
    place_of_row: Callable[[int], str]
    stations: np.ndarray | None = None  # of the columns
    thinned_by: int = 1
    unfiltered: np.ndarray | None = None  # the values as they were read, if they were thinned

    def place(self, row: int) -> str:
        return self.place_of_row(int(self.rows[row]))

    def take(self, rows: np.ndarray) -> Self:
        source, sensor = (codes if len(codes) == 1 else codes[rows] for codes in (self.source, self.sensor))
        return replace(
            self,
            source=source,
            sensor=sensor,
            time=self.time[rows],
            value=self.value[rows],
            rows=self.rows[rows],
            unfiltered=None if self.unfiltered is None else self.unfiltered[rows],
        )

    def scaled(self, factors: list[float]) -> Self:
        """With a factor on each column."""
        unfiltered = None if self.unfiltered is None else self.unfiltered * factors
        return replace(self, value=self.value * factors, unfiltered=unfiltered)


def link(
    recordings: list[Recording], file: DataFile, expected: Expected, table: Data
) -> tuple[list[Entries], list[str]]:
    """The recordings of one file, and the names of its channels that are no sensor."""
    names = list(dict.fromkeys(name for recording in recordings for name in recording.sensors.names))
    sensors = _sensors(names, recordings, file, expected, table.channels)
    linked = [_link(recording, sensors, file, expected, table) for recording in recordings]
    return [entries for entries in linked if entries.value.size], [
        name for name in names if sensors[name] == SPARE
    ]


def _link(
    recording: Recording, sensors: Mapping[str, int], file: DataFile, expected: Expected, table: Data
) -> Entries:
    tags, values = recording.sensors, recording.values
    sensor = np.array([sensors[name] for name in tags.names])[tags.codes]
    source, units = _sources(recording, file, expected.sources), _units(recording, expected.sensors)
    if (
        len(sensor) == 1
        and source.shape[1] == 1
        and (counts := np.bincount(sensor[sensor >= 0], minlength=1)).max() > 1
    ):
        raise InputError(
            f"{tags.place(0)}: sensor {quoted(expected.sensors.names[int(counts.argmax())])} appears twice"
        )
    columns = np.broadcast_to((sensor != SPARE).any(axis=0), values.shape[1])
    if not columns.all():
        source, sensor, values = (
            a if a.shape[1] < len(columns) else a[:, columns] for a in (source, sensor, values)
        )
    units = [unit for unit, is_kept in zip(units, columns, strict=True) if is_kept]
    times, rows = _times(recording, file.path, table), np.arange(len(values))
    stations = None if recording.stations is None else recording.stations[columns]
    entries = Entries(
        file.path, source, sensor, times, values, units, recording.time_unit, rows, recording.place, stations
    )
    # A channel that is shorter than its neighbours ends in empty cells.
    kept = (sensor != SPARE).any(axis=1) & ~(np.isnan(times) & np.isnan(values).all(axis=1))
    entries = entries if kept.all() else entries.take(np.flatnonzero(kept))
    for row in np.flatnonzero(~np.isfinite(entries.time))[:1]:
        raise InputError(f"{file.path}, {entries.place(row)}: the time is missing or infinite")
    return entries


def _sensors(
    names: list[str],
    recordings: list[Recording],
    file: DataFile,
    expected: Expected,
    channels: Mapping[str, str],
) -> dict[str, int]:
    """A name that fits nothing is spare only if it cannot be a slip: all sensors are there, or the case maps them."""
    if file.sensor is not None and len(names) == 1:
        return {names[0]: file.sensor}
    _, sensors, mapped = expected
    is_numbered = recordings[0].sensors.is_numbered
    found: dict[str, int | None] = {}
    for name in names:
        if (key := mapped.find_heading(name)) is not None:
            target = channels[mapped.names[key]]
            found[name] = sensors.indices([target], lambda _: "data.channels")[0] if target else SPARE
        else:
            found[name] = None if is_numbered and any(channels.values()) else sensors.find_heading(name)
    open_names = [name for name in names if found[name] != SPARE]
    if (
        None in found.values()
        and not any(channels.values())
        and len(set(found.values()) - {None, SPARE}) < len(sensors)
    ):
        if is_numbered and len(open_names) == len(sensors):
            return dict.fromkeys(names, SPARE) | {name: index for index, name in enumerate(open_names)}
        name = next(name for name in names if found[name] is None)
        tags = next(recording.sensors for recording in recordings if name in recording.sensors.names)
        cause = f"{counted(len(names), 'unnamed channel')} for {counted(len(sensors), 'sensor')}"
        raise InputError(
            f"{tags.place(tags.names.index(name))}: {cause if is_numbered else sensors.unknown(name)} "
            "(data.channels maps channels to sensors)"
        )
    if set(found.values()) <= {None, SPARE}:
        raise InputError(f"{file.path}: data.channels leaves none of its channels, which are {listed(names)}")
    return {name: SPARE if index is None else index for name, index in found.items()}


def _sources(recording: Recording, file: DataFile, sources: Names) -> np.ndarray:
    tags = recording.sources
    if tags is None or (tags.is_numbered and len(tags.names) == 1):
        if file.source is not None or len(sources) == 1:
            return np.array([[file.source or 0]])
        if tags is None:
            raise InputError(
                f'{recording.sensors.place(0)}: no column is headed "source", and the case has {len(sources):,}. '
                'For a file a source, write data.file as "shots/{source}.csv" or as a list'
            )
    return _source_indices(tags, sources)[tags.codes]


def _source_indices(tags: Tags, sources: Names) -> np.ndarray:
    if not tags.is_numbered or all(sources.find(name) is not None for name in tags.names):
        return sources.indices(tags.names, tags.place)
    if len(tags.names) != len(sources):
        raise InputError(
            f"{tags.place(0)}: the shots are numbered {listed(tags.names)}. Name the sources so, or list "
            f"{len(tags.names):,} of them in that order; the case has {len(sources):,}"
        )
    return np.arange(len(sources))


def _units(recording: Recording, sensors: Names) -> list[str]:
    tags, width = recording.sensors, recording.values.shape[1]
    units = list(recording.units) or [""] * width
    if tags.codes.shape != (1, width):
        return units
    headings = (tags.names[code] for code in tags.codes[0])
    in_headings = (
        "" if sensors.find(heading) is not None else split_unit(heading)[1] for heading in headings
    )
    return [unit or other for unit, other in zip(units, in_headings, strict=True)]


def _times(recording: Recording, path: Path, table: Data) -> np.ndarray:
    if recording.times is None and table.time_scale is None:
        raise InputError(
            f"{path}: the file has no times. Set data.time_scale to the time between its samples"
        )
    times = np.arange(len(recording.values)) if recording.times is None else recording.times
    with np.errstate(over="ignore"):
        return times * (table.time_scale or 1.0) - table.time_origin
