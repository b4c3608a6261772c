"""Sensor readings: read from any format, paired with a baseline, and written as CSV."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fxwave.case.phrases import quoted
from fxwave.case.tables.array_readings import read_array_entries
from fxwave.case.tables.containers import container_format
from fxwave.case.tables.entries import Entries
from fxwave.case.tables.matching import partners
from fxwave.case.tables.names import Names, guard_name
from fxwave.case.tables.text_readings import read_text_entries
from fxwave.errors import InputError


@dataclass(frozen=True)
class Readings:
    """One entry a reading, sorted by source, time and sensor. Sources and sensors are indices of names."""

    source: np.ndarray
    sensor: np.ndarray
    time: np.ndarray
    value: np.ndarray
    missing: int
    """How many readings the file marks as missing. They have no entry."""


def read_readings(path: Path, *, sources: Sequence[str], sensors: Sequence[str], end: float) -> Readings:
    """From a text table, NPZ, HDF5 or MAT. The order of rows and columns does not change the result."""
    path = Path(path)
    read = read_array_entries if container_format(path) else read_text_entries
    entries = read(path, Names(sources, "source"), Names(sensors, "sensor"), end)
    order, repeats = _sorted_indices(entries, len(sensors))
    if not order.size:
        raise InputError(f"{path}: every reading is missing")
    columns = np.broadcast_arrays(entries.source, entries.sensor, entries.time, entries.value)
    source, sensor, time, value = (column.ravel()[order] for column in columns)

    def fault(at: int, cause: str) -> InputError:
        return InputError(
            f"{path}, {entries.place(order[at])}: the reading of source {quoted(sources[source[at]])} "
            f"by sensor {quoted(sensors[sensor[at]])} at time {time[at]:.9g} {cause}"
        )

    for at in np.flatnonzero(np.isinf(value))[:1]:
        raise fault(at, "is infinite")
    for at in repeats[:1]:
        raise fault(at, f"is a duplicate of that in {entries.place(order[at - 1])}")
    return Readings(source, sensor, time, value, missing=entries.value.size - order.size)


def match_baseline(data: Readings, baseline: Readings, *, where: Path) -> tuple[Readings, np.ndarray]:
    """The data that have a baseline reading, and those baseline values. The rest count as missing."""
    sensors = max(data.sensor.max(), baseline.sensor.max()) + 1
    traces = [readings.source.astype(np.int64) * sensors + readings.sensor for readings in (data, baseline)]
    partner = partners(traces[0], data.time, traces[1], baseline.time)
    kept = partner >= 0
    dropped = int(np.count_nonzero(~kept))
    if 2 * dropped > kept.size:
        raise InputError(
            f"{where}: {dropped:,} of the {kept.size:,} readings of the data have no baseline reading, "
            f"the first at time {data.time[~kept][0]:.9g}; "
            "the baseline needs the same sources, sensors and times"
        )
    columns = (data.source[kept], data.sensor[kept], data.time[kept], data.value[kept])
    return Readings(*columns, missing=data.missing + dropped), baseline.value[partner[kept]]


def write_readings(path: Path, readings: Readings, *, sources: Sequence[str], sensors: Sequence[str]) -> None:
    """Writes a wide table `source,time,S1,...` from which `read_readings` gets every digit back."""
    order = np.lexsort((readings.time, readings.source))
    starts = np.flatnonzero((np.diff(readings.source[order]) != 0) | (np.diff(readings.time[order]) != 0)) + 1
    names = "".join([*sources, *sensors])
    # Without the mark, Excel garbles other letters than ASCII. Without quotes, it may split a name in two.
    encoding = "utf-8" if names.isascii() else "utf-8-sig"
    quote = bool(set(names) & set(";|"))
    with Path(path).open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(
            file, lineterminator="\n", quoting=csv.QUOTE_STRINGS if quote else csv.QUOTE_MINIMAL
        )
        writer.writerow(["source", "time", *map(guard_name, sensors)])
        for row in np.split(order, starts):
            cells = np.full(len(sensors), None)
            cells[readings.sensor[row]] = readings.value[row]
            source, time = sources[readings.source[row[0]]], float(readings.time[row[0]])
            writer.writerow([guard_name(source), time, *cells])


def _sorted_indices(entries: Entries, sensors: int) -> tuple[np.ndarray, np.ndarray]:
    """The flat indices of the values that are present, in order, and where in these a reading repeats."""
    instants = np.unique(entries.time)
    keys = (
        entries.source * len(instants) + np.searchsorted(instants, entries.time)
    ) * sensors + entries.sensor
    present = np.flatnonzero(~np.isnan(entries.value))
    keys = np.broadcast_to(keys, entries.value.shape).ravel()[present]
    order = np.argsort(keys, kind="stable")
    return present[order], np.flatnonzero(np.diff(keys[order]) == 0) + 1
