"""From the entries of several files to one sorted list of samples."""

from collections.abc import Sequence

import numpy as np

from fxwave.case.phrases import quoted
from fxwave.case.tables.matching import TIME_ROUNDING
from fxwave.case.tables.readings import Readings
from fxwave.case.traces.entries import Entries
from fxwave.errors import InputError

# For a noise level: so many pre-trigger samples in a trace and in all, and such traces for this share of the readings.
_FEWEST_IN_A_TRACE, _FEWEST, _SHARE = 5, 100, 0.9
_CREDIBLE = (1e-6, 0.5)  # below, the traces were simulated or padded; above, the wave has begun before t = 0


def joined(parts: Sequence[Entries], sources: Sequence[str], sensors: Sequence[str], end: float) -> Readings:
    """All samples as one sorted list, including missing ones and those before t = 0, whatever their order."""
    ends = np.cumsum([part.value.size for part in parts])
    columns = [
        np.broadcast_arrays(part.source, part.sensor, part.time[:, None], part.value) for part in parts
    ]
    source, sensor, time, value = (np.concatenate(column, axis=None) for column in zip(*columns, strict=True))
    time = np.where(time < -TIME_ROUNDING * end, time, np.clip(time, 0, end) + 0.0)  # the sum turns −0 into 0
    order = np.lexsort((sensor, time, source))
    samples = Readings(source[order], sensor[order], time[order], value[order], missing=0)

    def place(at: int) -> tuple[str, str]:
        number = int(np.searchsorted(ends, order[at], side="right"))
        part = parts[number]
        return str(part.path), part.place((order[at] - ends[number] + part.value.size) // part.value.shape[1])

    def fault(at: int, cause: str) -> InputError:
        return InputError(
            f"{', '.join(place(at))}: the reading of source {quoted(sources[samples.source[at]])} "
            f"by sensor {quoted(sensors[samples.sensor[at]])} at time {samples.time[at]:.9g} {cause}"
        )

    for at in np.flatnonzero(np.isinf(samples.value))[:1]:
        raise fault(at, "is infinite")
    present = np.flatnonzero(~np.isnan(samples.value))
    repeats = [np.diff(column[present]) == 0 for column in (samples.source, samples.sensor, samples.time)]
    for first in np.flatnonzero(np.logical_and.reduce(repeats))[:1]:
        earlier, later = present[first : first + 2]
        where = place(earlier)[place(earlier)[0] == place(later)[0] :]
        raise fault(later, f"is a duplicate of that in {', '.join(where)}")
    return samples


def pre_trigger_noise(early: Readings, readings: Readings) -> float | None:
    """The norm of the noise over that of the readings. Only the earlier half counts, in case the trigger was late."""
    early = early.take(early.time <= early.time.min(initial=0) / 2)
    if len(early.time) < _FEWEST:
        return None
    sensors = max(early.sensor.max(), readings.sensor.max()) + 1
    pairs = np.concatenate([samples.source * sensors + samples.sensor for samples in (early, readings)])
    distinct, traces = np.unique(pairs, return_inverse=True)
    before, after = np.split(traces, [len(early.time)])
    counts, fitted = (np.bincount(own, minlength=len(distinct)) for own in (before, after))
    scale, known = np.abs(readings.value).max(), counts >= _FEWEST_IN_A_TRACE
    if not scale or fitted[known].sum() < _SHARE * fitted.sum():
        return None
    with np.errstate(all="ignore"):
        means = np.bincount(before, early.value, len(distinct)) / counts
        variances = np.bincount(before, ((early.value - means[before]) / scale) ** 2, len(distinct)) / (
            counts - 1
        )
        level = np.sqrt(
            np.average(variances[known], weights=fitted[known]) / np.mean((readings.value / scale) ** 2)
        )
    return float(f"{level:.2g}") if _CREDIBLE[0] < level < _CREDIBLE[1] else None
