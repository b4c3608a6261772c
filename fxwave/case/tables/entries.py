"""Readings as a file holds them, before they are checked and sorted."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fxwave.errors import InputError

# Times that differ by this share of the experiment are the same: the rounding of six printed digits.
TIME_ROUNDING = 5e-6


@dataclass(frozen=True)
class Entries:
    """`source`, `sensor` and `time` broadcast against `value`, in which NaN marks a missing reading."""

    source: np.ndarray
    sensor: np.ndarray
    time: np.ndarray
    value: np.ndarray
    place: Callable[[int], str]
    """Where in the file the value with this flat index stands."""


def times_within(times: np.ndarray, end: float, place: Callable[[int], str]) -> np.ndarray:
    """`times`, with those that rounding put just outside [0, end] moved onto its ends."""
    slack = TIME_ROUNDING * end
    for index in np.flatnonzero(~((times >= -slack) & (times <= end + slack)))[:1]:
        time = times.flat[index]
        if np.isnan(time):
            raise InputError(f"{place(index)}: the time is missing")
        raise InputError(
            f"{place(index)}: the time {time:.9g} lies outside the experiment, "
            f"which runs from 0 to time.end = {end:.9g}"
        )
    return np.clip(times, 0, end) + 0.0  # the sum turns −0 into 0
