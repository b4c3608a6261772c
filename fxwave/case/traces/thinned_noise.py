"""How much of a stated level of noise is left after thinning."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fxwave.case.traces.entries import Entries
from fxwave.case.traces.thinning import low_pass

_DOUBT = 3.0  # standard errors by which the filter may have removed more than its samples show


def noise_factor(level: float, parts: Sequence[Entries], is_fitted: Callable[[Entries], np.ndarray]) -> float:
    """The level of the thinned readings over the stated `level` of the raw ones.

    The noise loses the power that the filter removed. That difference is ill-conditioned, so it stops at what white
    noise would keep.
    """
    if all(part.unfiltered is None for part in parts):
        return 1.0
    pairs = [_before_and_after(part, is_fitted(part)) for part in parts]
    unit = max(np.abs(before).max(initial=0) for before, _ in pairs) or 1.0  # squares must not overflow
    raw = kept = removed = white = 0.0
    count = 0
    for part, (before, after) in zip(parts, pairs, strict=True):
        taps = low_pass(part.thinned_by)
        white_share = taps @ taps
        raw += np.sum((before / unit) ** 2)
        kept += np.sum((after / unit) ** 2)
        white += white_share * len(after)
        count += len(after)
        if part.unfiltered is not None:
            # At the edge of its band, a filter H takes more power, 1 − H², than the difference (1 − H)² holds.
            excess = (1 - white_share) / (1 - 2 * taps.max() + white_share)
            removed += excess * np.sum(((before - after) / unit) ** 2)
    if not kept:
        return 1.0
    removed *= 1 + _DOUBT * math.sqrt(2 / count)
    share = max(1 - removed / (level**2 * raw), white / count)
    return min(float(f"{math.sqrt(share * raw / kept):.2g}"), 1.0)


def _before_and_after(part: Entries, is_fitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    before = part.value if part.unfiltered is None else part.unfiltered
    counts = is_fitted & np.isfinite(before) & np.isfinite(part.value)
    return before[counts], part.value[counts]
