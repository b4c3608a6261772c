"""Repeats of one shot that an oscilloscope wrote one below the other."""

from dataclasses import replace

import numpy as np

from fxwave.case.traces.recording import OVERLOAD, Recording

_FEWEST = 4  # samples of a segment; shorter runs of rising times are rows in no order


def averaged(recording: Recording) -> Recording:
    """If the same times come several times over, to within a step, the mean of those segments at the first's times."""
    times, values = recording.times, recording.values
    if times is None or recording.sources is not None or np.isnan(values).any():
        return recording
    count = 1 + np.count_nonzero(~(np.diff(times) > 0))
    if count == 1 or len(times) % count or len(times) < _FEWEST * count:
        return recording
    clocks = times.reshape(count, -1)
    steps = np.diff(clocks)
    if not (steps.min() > 0 and np.ptp(clocks, axis=0).max() < 1.01 * steps.max()):
        return recording
    from scipy.interpolate import CubicSpline

    segments = values.reshape(count, -1, values.shape[1])
    total, weight = np.zeros((2, *segments.shape[1:]))
    for clock, segment in zip(clocks, segments, strict=True):
        # A spline would spread an overload over the whole segment.
        is_sound = (np.abs(segment) < OVERLOAD).all(axis=0)
        shifted = CubicSpline(clock, np.where(is_sound, segment, 0), extrapolate=False)(clocks[0])
        total += np.nan_to_num(shifted)
        weight += is_sound & ~np.isnan(shifted)
    note = f"Averaged: {count:,} segments of {clocks.shape[1]:,} samples, as repeats of one shot."
    mean = np.where(weight > 0, total / np.maximum(weight, 1), segments[0])
    return replace(recording, values=mean, times=clocks[0], notes=[*recording.notes, note])
