"""Filters and thins traces that are sampled far more densely than the wave needs."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fxwave.case.traces.entries import Entries

_MANY, _FEWEST = 4000, 1000  # samples of a trace within the experiment, before and after
_LEAST_FACTOR = 3  # a smaller gain is not worth losing the rim
_WINDOW = ("kaiser", 8.0)  # passes three quarters of the new band to within 2e-4
_REACH = 10  # thinned samples that the filter spans to each side
_RIM = 3  # thinned samples at each end of a record, which the filter cannot see around
_GAP = 0.25  # the share of a thinned sample that may come from missing ones


def thinned(entries: Entries, end: float, longest_step: Callable[[], float]) -> list[Entries]:
    """Evenly sampled traces at steps of up to `longest_step`. Others stay as they are."""
    if len(entries.time) <= _MANY:
        return [entries]
    keys = np.broadcast_to(
        (entries.source * (entries.sensor.max() + 1) + entries.sensor)[:, 0], len(entries.time)
    )
    if np.unique(keys).size * _MANY >= len(keys):
        return [entries]
    order = np.lexsort((entries.time, keys))
    groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    return [_thinned(entries.take(rows), end, min(longest_step(), end / _FEWEST)) for rows in groups]


@functools.cache
def low_pass(factor: int) -> np.ndarray:
    """The taps of the filter for thinning by this factor."""
    from scipy.signal import firwin

    return firwin(2 * _REACH * factor + 1, 1 / factor, window=_WINDOW) if factor > 1 else np.ones(1)


def _thinned(entries: Entries, end: float, longest_step: float) -> Entries:
    from scipy.signal import resample_poly

    times = np.linspace(entries.time[0], entries.time[-1], len(entries.time))
    step = (times[-1] - times[0]) / max(len(times) - 1, 1)
    # Instruments print too few digits for a long record, so its times jitter.
    is_even = np.abs(entries.time - times).max() <= max(step / 2, 1e-5 * np.abs(times).max())
    if not is_even or not step > 0 or np.count_nonzero((times >= 0) & (times <= end)) <= _MANY:
        return entries
    factor = int(longest_step / step + 1e-3)
    if factor < _LEAST_FACTOR or np.isinf(entries.value).any():
        return entries

    def filtered(values: np.ndarray) -> np.ndarray:
        return resample_poly(
            values[first:], 1, factor, axis=0, window=low_pass(factor), padtype="antireflect"
        )

    # Counting from t = 0 gives a baseline with another pre-trigger the same times.
    first, missing = round(-times[0] / step + 1e-3) % factor, np.isnan(entries.value)
    values = filtered(_bridged(entries.value, missing))
    if missing.any():
        values[np.abs(filtered(missing.astype(float))) > _GAP] = np.nan
    rows, inner = np.arange(first, len(times), factor), slice(_RIM, -_RIM)
    kept = entries.take(rows[inner])
    return replace(
        kept, time=times[rows[inner]], value=values[inner], thinned_by=factor, unfiltered=kept.value
    )


def _bridged(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    if not missing.any():
        return values
    bridged, rows = np.nan_to_num(values), np.arange(len(values))
    for trace, gaps in zip(bridged.T, missing.T, strict=True):
        if gaps.any() and not gaps.all():
            trace[gaps] = np.interp(rows[gaps], rows[~gaps], trace[~gaps])
    return bridged
