"""Finds single readings that are no measure of the wave: clipped stretches and spikes."""

import numpy as np

from fxwave.calibration.traces import TraceIndex, group_medians, rms
from fxwave.case.thresholds import CLEARLY, FAINT, FAR, ISOLATED, NEGLIGIBLE, sigmas

REACH = 4  # neighbours on one side that make up the surroundings of a reading, or of a level
_FEWEST_CLIPPED = 3  # Derived: a symmetric peak has two equal readings
MEDIAN_TO_SIGMA = 1.4826  # Derived: the standard deviation of Gaussian noise over its median size


def clipped(index: TraceIndex, values: np.ndarray) -> np.ndarray:
    """Readings that pile up on the highest or the lowest level of their trace, of their sensor or of all."""
    found = np.zeros(len(values), bool)
    sensors = index.channel["sensor"]
    jumps = np.fmax(*(np.abs(index.neighbours(values, shift) - values) for shift in (-1, 1)))
    by_sensor = np.split(np.argsort(sensors, kind="stable"), np.cumsum(np.bincount(sensors))[:-1])
    for readings in (*index.split(), *by_sensor, np.arange(len(values))):
        own = values[readings]
        levels, counts = np.unique(own, return_counts=True)
        if len(levels) < 2 * REACH:
            continue
        span = levels[-1] - levels[0]
        middle = np.median(own)
        # A wave that levels off creeps up to its plateau, and one with coarse digits climbs level by level.
        steep = max(NEGLIGIBLE * span, CLEARLY * np.diff(levels).min())
        for limit, piles in ((levels[0], counts), (levels[-1], counts[::-1])):
            is_piled = piles[0] >= max(_FEWEST_CLIPPED, FAR * piles[1 : 1 + REACH].mean())
            is_off_rest = abs(limit - middle) > FAINT * span
            on_limit = readings[own == limit]
            if is_piled and is_off_rest and (jumps[on_limit] > steep).any():
                found[on_limit] = True
    return found


def spikes(index: TraceIndex, values: np.ndarray, reference: np.ndarray | None = None) -> np.ndarray:
    """Readings that stand alone, far from the reference or else from their trace's median."""
    departure = values if reference is None else values - reference
    departure = departure - group_medians(departure, index.trace, index.count)[index.trace]
    # In a sparse trace, a short echo stands alone too. It is no larger than the wave is.
    found = _stand_alone(index, np.abs(departure), (*range(-REACH, 0), *range(1, REACH + 1)))
    if reference is not None:
        found &= (
            np.abs(departure) > np.maximum(index.rms(index.centred(reference)), rms(reference))[index.trace]
        )
    if index.is_dense:
        # A spike also makes the two readings on either side look rough.
        rough = np.abs(index.roughness(np.where(found, 0, departure)))
        nearest = np.fmax(index.neighbours(rough, -1), index.neighbours(rough, 1))
        beside = np.fmax.reduce([index.neighbours(found * 1.0, shift) for shift in (-2, -1, 1, 2)]) > 0
        around = (*range(-2 - REACH, -2), *range(3, 3 + REACH))
        is_material = rough > FAINT * rms(index.centred(np.where(found, 0, values)))
        found |= _stand_alone(index, rough, around) & (rough >= nearest) & is_material & ~beside
    return found


def _stand_alone(index: TraceIndex, sizes: np.ndarray, shifts: tuple[int, ...]) -> np.ndarray:
    """The second largest of the surroundings counts, so that two spikes do not hide each other."""
    first, second, known = np.zeros((3, len(sizes)))
    for shift in shifts:
        neighbour = index.neighbours(sizes, shift)
        known += ~np.isnan(neighbour)
        neighbour = np.nan_to_num(neighbour)
        first, second = np.maximum(first, neighbour), np.maximum(second, np.minimum(first, neighbour))
    typical = np.fmax(group_medians(sizes, index.trace, index.count), np.nanmedian(sizes))[index.trace]
    is_beyond_noise = sizes > sigmas(2 * len(sizes)) * MEDIAN_TO_SIGMA * typical  # either sign counts
    return (sizes > ISOLATED * second) & is_beyond_noise & (known > REACH / 2)
