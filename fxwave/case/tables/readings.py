"""Sensor readings, paired with a baseline and written as CSV."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fxwave.case.tables.matching import partners
from fxwave.case.tables.names import guard_name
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
    survey: np.ndarray | None = None
    """The number of each reading's survey, if there are several. The readings are then sorted by it first."""
    weight: np.ndarray | None = None
    """Each reading's weight in the misfit, or None if all count alike."""

    @property
    def survey_index(self) -> np.ndarray:
        return np.zeros(len(self.time), int) if self.survey is None else self.survey

    def take(self, chosen: np.ndarray | slice) -> "Readings":
        columns: dict[str, Any] = {
            name: own for name, own in vars(self).items() if isinstance(own, np.ndarray)
        }
        return replace(self, **{name: own[chosen] for name, own in columns.items()})


def match_baseline(
    data: Readings, baseline: Readings, *, where: Path, rounding: float = 0.0
) -> tuple[Readings, np.ndarray]:
    """The data that have a baseline reading, and those baseline values. The rest count as missing."""
    sensors = max(data.sensor.max(), baseline.sensor.max()) + 1
    traces = [readings.source.astype(np.int64) * sensors + readings.sensor for readings in (data, baseline)]
    partner = partners(traces[0], data.time, traces[1], baseline.time, rounding)
    kept = partner >= 0
    dropped = int(np.count_nonzero(~kept))
    if 2 * dropped > kept.size:
        raise InputError(
            f"{where}: {dropped:,} of the {kept.size:,} readings of the data have no baseline reading, "
            f"the first at time {data.time[~kept][0]:.9g}; "
            "the baseline needs the same sources, sensors and times"
        )
    return replace(data.take(kept), missing=data.missing + dropped), baseline.value[partner[kept]]


def write_readings(path: Path, readings: Readings, *, sources: Sequence[str], sensors: Sequence[str]) -> None:
    """Writes a wide table `source,time,S1,...` with every digit."""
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
