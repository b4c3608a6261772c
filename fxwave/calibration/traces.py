"""Readings grouped into traces: what one sensor recorded of one shot."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from fxwave.case.tables.readings import Readings

ROLES = ("source", "sensor")
_DENSE = 6  # readings a period, from which neighbours predict a smooth trace to a sixth of its size
# Derived: these weights interpolate a reading from its neighbours.
_CUBIC = {-2: -1 / 6, -1: 2 / 3, 1: 2 / 3, 2: -1 / 6}
# Derived: from those.
NOISE_GAIN = (1 + sum(weight**2 for weight in _CUBIC.values())) ** 0.5
"""The factor by which `TraceIndex.roughness` enlarges white noise."""
# Limit: of the passes of a median polish, which hardly moves after them.
_POLISHES = 4


class TraceIndex:
    """Every array that goes in or comes out has the order of the readings, unless it is by trace or by channel."""

    def __init__(
        self,
        readings: Readings,
        sources: int,
        sensors: int,
        period: float,
        transducers: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        """`period` is the shortest of the wave that matters.

        `transducers` numbers those of each role's channels. Without it, no source is also a sensor.
        """
        self.transducers = transducers or {
            "source": np.arange(sources),
            "sensor": sources + np.arange(sensors),
        }
        self.readings, self.time, self.period = readings, readings.time, period
        self.channel = {"source": readings.source, "sensor": readings.sensor}
        self.size = {"source": sources, "sensor": sensors}
        keys = (
            readings.survey_index.astype(np.int64) * sources + readings.source
        ) * sensors + readings.sensor
        distinct, self.trace = np.unique(keys, return_inverse=True)
        self.count, self.lengths = len(distinct), np.bincount(self.trace)
        self.channel_of_trace = {"source": distinct // sensors % sources, "sensor": distinct % sensors}
        self.pairs = self.channel_of_trace["source"], self.channel_of_trace["sensor"]
        """They select the traces from an array of (source, sensor)."""
        self.survey_of_trace = distinct // (sensors * sources)
        self.order = np.lexsort((self.time, self.trace))
        """Trace by trace, each in the order of time."""

    def take(self, chosen: np.ndarray | slice) -> "TraceIndex":
        return self.of(self.readings.take(chosen))

    def of(self, readings: Readings) -> "TraceIndex":
        """Other readings of the same laboratory."""
        return TraceIndex(readings, self.size["source"], self.size["sensor"], self.period, self.transducers)

    def transducer_of_trace(self, role: str) -> np.ndarray:
        return self.transducers[role][self.channel_of_trace[role]]

    def as_table(self, values: np.ndarray) -> np.ndarray:
        """As (trace, reading, ...), with zeros after the end of a shorter trace."""
        table = np.zeros((self.count * self.lengths.max(), *values.shape[1:]))
        table[self._places] = values
        return table.reshape(self.count, self.lengths.max(), *values.shape[1:])

    def from_table(self, table: np.ndarray) -> np.ndarray:
        return table.ravel()[self._places]

    def sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.trace, values, self.count)

    def rms(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(self.sums(values**2) / self.lengths)

    def centred(self, values: np.ndarray) -> np.ndarray:
        """The values without each trace's mean, and so without any offset."""
        return values - (self.sums(values) / self.lengths)[self.trace]

    def split(self) -> list[np.ndarray]:
        """The readings of each trace."""
        return np.split(self.order, np.cumsum(self.lengths)[:-1])

    def neighbours(self, values: np.ndarray, shift: int) -> np.ndarray:
        """The value so many readings later in the same trace, or NaN."""
        traces, result = self.trace[self.order], np.empty(len(values))
        later = np.arange(len(values)) + shift
        exists = (later >= 0) & (later < len(values)) & (np.roll(traces, -shift) == traces)
        result[self.order] = np.where(exists, np.roll(values[self.order], -shift), np.nan)
        return result

    def running_share(self, values: np.ndarray) -> np.ndarray:
        """How much of its trace's energy has arrived with each reading."""
        shares = np.empty(len(values))
        for readings in self.split():
            energy = np.cumsum(values[readings] ** 2)
            shares[readings] = energy / (energy[-1] or 1)
        return shares

    def roughness(self, values: np.ndarray) -> np.ndarray:
        """What its neighbours do not predict of each reading. NaN where they are too far apart or uneven."""
        predicted = sum(weight * self.neighbours(values, shift) for shift, weight in _CUBIC.items())
        return np.where(self._is_resolved, values - predicted, np.nan)

    @property
    def is_dense(self) -> bool:
        return bool(self._is_resolved.mean() > 0.5)

    @functools.cached_property
    def twins(self) -> np.ndarray:
        """For each reading, the one with its source and its sensor in each other's place, or −1."""
        source, sensor = (self.transducers[role][self.channel[role]] for role in ROLES)
        keys = (self.time, np.minimum(source, sensor), np.maximum(source, sensor), self.readings.survey_index)
        order = np.lexsort(keys)
        is_pair = np.logical_and.reduce([np.diff(key[order]) == 0 for key in keys])
        is_pair &= np.diff(source[order]) != 0
        twins = np.full(len(order), -1)
        twins[order[:-1][is_pair]] = order[1:][is_pair]
        twins[order[1:][is_pair]] = order[:-1][is_pair]
        return twins

    @functools.cached_property
    def _places(self) -> np.ndarray:
        traces = self.trace[self.order]
        starts = np.cumsum(self.lengths) - self.lengths
        places = np.empty(len(traces), np.int64)
        places[self.order] = traces * self.lengths.max() + np.arange(len(traces)) - starts[traces]
        return places

    @functools.cached_property
    def _is_resolved(self) -> np.ndarray:
        steps = np.array([(self.neighbours(self.time, shift) - self.time) / shift for shift in _CUBIC])
        return (np.ptp(steps, axis=0) < 0.02 * steps[0]) & (steps[0] < self.period / _DENSE)


def indicator(groups: np.ndarray, count: int, values: np.ndarray | float = 1.0) -> sparse.csr_array:
    """A matrix of (reading, group), with each reading's value in the column of its group. A nuisance may be made of it."""
    data = np.array(np.broadcast_to(values, len(groups)), float)
    return sparse.csr_array((data, groups, np.arange(len(groups) + 1)), shape=(len(groups), count))


def group_medians(values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    """NaN values do not count, and a group without any others gets NaN."""
    known = ~np.isnan(values)
    values, groups = values[known], groups[known]
    sizes, ordered = np.bincount(groups, minlength=count), np.append(values[np.lexsort((values, groups))], 0)
    starts = np.cumsum(sizes) - sizes
    return np.where(sizes, (ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2, np.nan)


def median_polish(values: np.ndarray, factors: Sequence[np.ndarray]) -> tuple[list[np.ndarray], np.ndarray]:
    """Tukey's robust fit of an effect for each level of each factor. Also what it leaves of the values."""
    effects = [np.zeros(levels.max() + 1) for levels in factors]
    for _ in range(_POLISHES):
        for effect, levels in zip(effects, factors, strict=True):
            step = np.nan_to_num(group_medians(values, levels, len(effect)))
            effect += step
            values = values - step[levels]
    return effects, values


def rms(values: np.ndarray) -> float:
    """It neither overflows nor underflows, whatever the unit."""
    largest = float(np.abs(values).max(initial=0))
    return largest and largest * float(np.sqrt(np.mean((values / largest) ** 2)))
