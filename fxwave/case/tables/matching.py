"""Pairs the samples of two sets of traces whose times may have been rounded differently."""

import numpy as np

# Times that differ by this share of the experiment are the same: the rounding of six printed digits.
TIME_ROUNDING = 5e-6


def partners(
    trace: np.ndarray,
    time: np.ndarray,
    other_trace: np.ndarray,
    other_time: np.ndarray,
    rounding: float = 0.0,
) -> np.ndarray:
    """For each sample, the index of the other sample with its trace and its time, or −1.

    `rounding` is that of the times, if they are known to have had fewer digits than usual.
    """
    instants = np.union1d(time, other_time)
    other_keys = other_trace * len(instants) + np.searchsorted(instants, other_time)
    order = np.argsort(other_keys)
    after = np.searchsorted(other_keys[order], trace * len(instants) + np.searchsorted(instants, time))
    neighbours = order[np.clip([after - 1, after], 0, len(order) - 1)]
    distances = np.where(other_trace[neighbours] == trace, np.abs(other_time[neighbours] - time), np.inf)
    closest = np.where(distances[0] < distances[1], *neighbours)
    # In a very dense trace the next sample would pass for a rounding of this one.
    tolerance = min(
        max(TIME_ROUNDING * instants[-1], rounding), _usual_gap(other_trace[order], other_time[order]) / 4
    )
    return np.where(distances.min(axis=0) <= tolerance, closest, -1)


def _usual_gap(trace: np.ndarray, time: np.ndarray) -> float:
    gaps = np.diff(time)[np.diff(trace) == 0]
    return float(np.median(gaps)) if gaps.size else np.inf
