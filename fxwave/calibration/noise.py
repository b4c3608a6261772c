"""The noise that readings themselves show, and weights that keep bad ones from steering a fit."""

import numpy as np

from fxwave.calibration.screening import MEDIAN_TO_SIGMA
from fxwave.calibration.traces import NOISE_GAIN, ROLES, TraceIndex, group_medians, rms
from fxwave.case.thresholds import FAINT, NEGLIGIBLE, sigmas

_FEWEST = 30  # readings that are asked for a level; they tell it to 13 %
_NOISIER = (
    1.5  # times the median channel, from which one counts less; its square where a wave may be left too
)


def white_noise(index: TraceIndex, residual: np.ndarray, weights: np.ndarray) -> float | None:
    """The root mean square of the part that is new in each reading. Sparse traces do not tell it."""
    if not index.is_dense:
        return None
    rough = index.roughness(residual) * np.sqrt(weights)
    return rms(rough[~np.isnan(rough) & (weights > 0)]) / NOISE_GAIN


def quiet_noise(index: TraceIndex, residual: np.ndarray, predicted: np.ndarray) -> float | None:
    """The noise of the readings before the wave arrives, which includes noise of any colour."""
    quiet = residual[index.running_share(predicted) < (FAINT * NEGLIGIBLE) ** 2]
    return rms(quiet) if len(quiet) >= _FEWEST else None


def twin_noise(index: TraceIndex, residual: np.ndarray, weights: np.ndarray) -> float | None:
    """What differs between a trace and the one that runs the other way. By reciprocity, no static specimen does that."""
    has_twin = index.twins >= 0
    if np.count_nonzero(has_twin) < max(2 * _FEWEST, len(residual) / 4):
        return None
    own, other = np.flatnonzero(has_twin), index.twins[has_twin]
    variances = 1 / weights[own].clip(1e-300) + 1 / weights[other].clip(1e-300)
    return rms((residual[own] - residual[other]) / np.sqrt(variances))


def local_power(index: TraceIndex, values: np.ndarray, duration: float) -> np.ndarray:
    """The mean square of the values within this time of each reading, in its trace."""
    keys = (index.trace * (index.time.max() + 2 * duration) + index.time)[index.order]
    first, last = np.searchsorted(keys, keys - duration), np.searchsorted(keys, keys + duration, "right")
    sums = np.append(0, np.cumsum(values[index.order] ** 2))
    power = np.empty(len(values))
    power[index.order] = (sums[last] - sums[first]).clip(0) / (last - first)
    return power


def outlier_weights(index: TraceIndex, residual: np.ndarray, floor: float) -> np.ndarray:
    """1, except for readings far beyond their trace, their neighbours in it, and the standard deviation `floor`."""
    sizes = np.abs(residual)
    far = sigmas(len(sizes))
    if sizes.max() < far * floor:
        return np.ones(len(sizes))
    sigma = MEDIAN_TO_SIGMA * np.maximum(group_medians(sizes, index.trace, index.count), np.median(sizes))
    around = np.sort(
        np.nan_to_num([index.neighbours(sizes, shift) for shift in (-3, -2, -1, 1, 2, 3)]), axis=0
    )
    limit = far * np.maximum(np.maximum(sigma, floor)[index.trace], around[-3])
    return (limit / np.maximum(sizes, limit)) ** 2


def time_weights(index: TraceIndex, residual: np.ndarray, floor: float) -> np.ndarray:
    """1, or at a time when the traces are far noisier than at others, the usual variance over that time's."""
    _, moment, counts = np.unique(index.time, return_inverse=True, return_counts=True)
    variances = np.bincount(moment, residual**2) / counts
    usual = max(np.median(variances), floor**2)
    is_noisy = (variances > _NOISIER**4 * usual) & (counts >= _FEWEST)
    return np.where(is_noisy, usual / np.maximum(variances, usual), 1)[moment]


def channel_weights(
    index: TraceIndex, residual: np.ndarray, floor: float, *, is_fitted: bool
) -> dict[str, np.ndarray]:
    """The weight of each role's channels: 1, or for a noisy channel the usual variance over its own.

    Roughness shows white noise at any stage. Once the change is fitted, so does the whole residual any other.
    """
    signs = [(np.abs(index.roughness(residual)) * MEDIAN_TO_SIGMA / NOISE_GAIN, _NOISIER)] * index.is_dense
    signs += [(index.rms(residual)[index.trace], _NOISIER**2)] * is_fitted
    weights = {role: np.ones(index.size[role]) for role in ROLES}
    for sizes, factor in signs:
        for role in ROLES[::-1]:
            channels = index.channel[role]
            weighed = sizes * np.sqrt(np.prod([weights[own][index.channel[own]] for own in ROLES], axis=0))
            sigma = group_medians(weighed, channels, index.size[role])
            sigma[np.bincount(channels, minlength=len(sigma)) < _FEWEST] = np.nan
            usual = max(np.nanmedian(sigma), floor) if np.sum(sigma >= 0) > 2 else np.inf
            is_noisy = sigma > factor * usual
            weights[role][is_noisy] *= (usual / sigma[is_noisy]) ** 2
    return weights
