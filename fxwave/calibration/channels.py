"""Finds channels that are dead, reversed or swapped, by comparing their traces with what they should be."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fxwave.calibration.screening import REACH
from fxwave.calibration.traces import ROLES, TraceIndex
from fxwave.case.thresholds import CLEARLY, FAINT, FAR, FAULTY_SHARE, NEGLIGIBLE

Channel = tuple[str, int]
"""A role, "source" or "sensor", and a number."""

ALIKE = 0.8  # the correlation that the other channels must reach before one is blamed


@dataclass
class ChannelFaults:
    left_out: dict[Channel, str] = field(default_factory=dict)  # with the reason
    reversed: list[Channel] = field(default_factory=list)
    swapped: list[tuple[Channel, Channel]] = field(default_factory=list)
    blank: list[tuple[int, ...]] = field(
        default_factory=list
    )  # the source and sensor of single constant traces

    def __bool__(self) -> bool:
        return bool(self.left_out or self.reversed or self.swapped or self.blank)


def audible(sizes: np.ndarray) -> np.ndarray:
    """The traces that are strong enough to be judged, also where the wave has not reached most of them."""
    return sizes > FAINT * max(np.median(sizes), NEGLIGIBLE * sizes.max())


def channel_faults(
    index: TraceIndex,
    values: np.ndarray,
    reference: np.ndarray,
    swap: Callable[[Channel, Channel], np.ndarray],
) -> ChannelFaults:
    """`swap` gives the reference with two channels exchanged, and NaN where it is not known."""
    faults, values, centred = ChannelFaults(), index.centred(values), index.centred(reference)
    heard, expected = index.rms(values), index.rms(centred)
    is_judged = audible(expected) & (index.lengths > REACH)
    if not is_judged.any():
        return faults
    ratios = heard / np.where(is_judged, expected, np.inf)
    usual = np.quantile(ratios[is_judged], 1 - FAULTY_SHARE)

    for role in ROLES[::-1]:
        channels = index.channel_of_trace[role]
        for number in np.unique(channels[is_judged]):
            if ratios[is_judged & (channels == number)].max() < FAINT * usual:
                faults.left_out[role, int(number)] = "dead"
    for role, number in faults.left_out:
        is_judged &= index.channel_of_trace[role] != number
    blank = np.flatnonzero(is_judged & (ratios < 1e-9 * usual))
    faults.blank = [tuple(int(index.channel_of_trace[role][trace]) for role in ROLES) for trace in blank]
    is_judged[blank] = False

    # Sources come first, since a reversed one of two would make every sensor look half right.
    signs = np.ones(index.count)
    for role in (*ROLES, ROLES[0]) if is_judged.any() else ():
        likeness = _likeness(index, values, centred, role, is_judged, signs)
        clear = max(ALIKE * np.nanmedian(np.abs(likeness)), ALIKE**2)
        if np.nanmax(likeness) > clear or role == "sensor":
            for number in np.flatnonzero(likeness < -clear):
                signs[index.channel_of_trace[role] == number] *= -1
                faults.reversed.append((role, int(number)))

    for role in ROLES[::-1]:
        likeness = _likeness(index, values, centred, role, is_judged, signs)
        # It takes two channels to outvote a third.
        if np.sum(~np.isnan(likeness)) < 3 or (usual := np.nanmedian(likeness)) < ALIKE:
            continue
        unlike = [(role, int(n)) for n in np.flatnonzero(1 - likeness > max(FAR * (1 - usual), NEGLIGIBLE))]
        for pair in itertools.combinations(unlike, 2):
            numbers, other = [number for _, number in pair], swap(*pair)
            known = is_judged & (index.sums(np.isnan(other)) == 0)
            swapped = np.abs(_likeness(index, values, index.centred(np.nan_to_num(other)), role, known, 1))
            is_free = not any(set(pair) & set(earlier) for earlier in faults.swapped)
            if is_free and (1 - swapped[numbers] < (1 - np.abs(likeness[numbers])) / CLEARLY).all():
                faults.swapped.append(pair)
        repaired = [channel for pair in faults.swapped for channel in pair]
        faults.reversed = [channel for channel in faults.reversed if channel not in repaired]
        for channel in unlike:
            is_foreign = likeness[channel[1]] < 1 / CLEARLY
            if channel not in repaired and is_foreign:
                faults.left_out[channel] = "unlike the expected traces"
            if channel in repaired or is_foreign:
                is_judged &= index.channel_of_trace[role] != channel[1]
    return faults


def exchanged(index: TraceIndex, values: np.ndarray, first: Channel, second: Channel) -> np.ndarray:
    """The values with those of two channels in each other's place, and NaN where the other has no reading."""
    role, (one, other) = first[0], (first[1], second[1])
    own, rest = index.channel[role], index.channel[ROLES[role == "source"]]
    _, moments = np.unique(index.time, return_inverse=True)
    keys = (index.readings.survey_index.astype(np.int64) * (rest.max() + 1) + rest) * (
        moments.max() + 1
    ) + moments
    ones, others = np.flatnonzero(own == one), np.flatnonzero(own == other)
    _, from_ones, from_others = np.intersect1d(keys[ones], keys[others], return_indices=True)
    result = values.copy()
    result[ones] = result[others] = np.nan
    result[ones[from_ones]], result[others[from_others]] = (
        values[others[from_others]],
        values[ones[from_ones]],
    )
    return result


def _likeness(
    index: TraceIndex,
    values: np.ndarray,
    reference: np.ndarray,
    role: str,
    is_judged: np.ndarray,
    signs: np.ndarray | int,
) -> np.ndarray:
    """For each channel, the mean correlation of its traces with the reference, or NaN."""
    channels, count = index.channel_of_trace[role][is_judged], index.size[role]
    with np.errstate(invalid="ignore", divide="ignore"):
        correlations = (
            index.sums(values * reference) / index.lengths / index.rms(values) / index.rms(reference)
        )
        total = np.bincount(channels, np.nan_to_num(signs * correlations)[is_judged], count)
        return total / np.bincount(channels, minlength=count)
