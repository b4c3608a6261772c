"""Finds single readings that are no measure of the wave: clipped stretches and spikes."""

import numpy as np

from fxwave.calibration.traces import TraceIndex, group_medians, rms

# These were chosen on the simulated laboratories of scripts/validate.py, unless a comment derives them.
_FEWEST_CLIPPED = 3  # a symmetric peak has two equal readings
_PILE_UP = 3.0  # times as many readings as on the next levels; a smooth peak puts at most 2.4 times there
# Of its range, by which a trace jumps onto a limit. A wave that levels off creeps up to its plateau.
_STEEP = 0.02
_REACH = 4  # readings on either side that are a reading's surroundings
_ISOLATED = 5.0  # times those surroundings
_SIGMAS = 6.0  # which Gaussian noise passes twice in a billion readings
MEDIAN_TO_SIGMA = 1.4826  # for the size of Gaussian noise


def clipped(index: TraceIndex, values: np.ndarray) -> np.ndarray:
    """Readings that pile up on the highest or the lowest level of their trace, of their sensor or of all."""
    found, sensors = np.zeros(len(values), bool), index.channel["sensor"]
    jumps = np.fmax(*(np.abs(index.neighbours(values, shift) - values) for shift in (-1, 1)))
    by_sensor = np.split(np.argsort(sensors, kind="stable"), np.cumsum(np.bincount(sensors))[:-1])
    for readings in (*index.split(), *by_sensor, np.arange(len(values))):
        levels, counts = np.unique(own := values[readings], return_counts=True)
        if len(levels) < 8:
            continue
        span, middle = levels[-1] - levels[0], np.median(own)
        for limit, piles in ((levels[0], counts[:6]), (levels[-1], counts[::-1][:6])):
            is_piled = piles[0] >= max(_FEWEST_CLIPPED, _PILE_UP * piles[1:].mean())
            on_limit = readings[own == limit]
            if (
                is_piled
                and abs(limit - middle) > span / 8
                and np.nanmax([0, *jumps[on_limit]]) > _STEEP * span
            ):
                found[on_limit] = True
    return found


def spikes(index: TraceIndex, values: np.ndarray, reference: np.ndarray | None = None) -> np.ndarray:
    """Readings that stand alone, far from the reference or else from their trace's median."""
    departure = values if reference is None else values - reference
    departure = departure - group_medians(departure, index.trace, index.count)[index.trace]
    # In a sparse trace, a short echo stands alone too. It is no larger than the wave is.
    found = _stand_alone(index, np.abs(departure), (*range(-_REACH, 0), *range(1, _REACH + 1)))
    if reference is not None:
        found &= (
            np.abs(departure) > np.maximum(index.rms(index.centred(reference)), rms(reference))[index.trace]
        )
    if index.is_dense:
        # A spike also makes the two readings on either side look rough.
        rough = np.abs(index.roughness(np.where(found, 0, departure)))
        nearest = np.fmax(index.neighbours(rough, -1), index.neighbours(rough, 1))
        beside = np.fmax.reduce([index.neighbours(found * 1.0, shift) for shift in (-2, -1, 1, 2)]) > 0
        around = (*range(-2 - _REACH, -2), *range(3, 3 + _REACH))
        is_material = rough > 0.05 * rms(index.centred(np.where(found, 0, values)))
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
    return (sizes > _ISOLATED * second) & (sizes > _SIGMAS * MEDIAN_TO_SIGMA * typical) & (known >= 3)
