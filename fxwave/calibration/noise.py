"""The noise that readings themselves show, and weights that keep bad ones from steering a fit."""

import numpy as np

from fxwave.calibration.screening import MEDIAN_TO_SIGMA
from fxwave.calibration.traces import NOISE_GAIN, ROLES, TraceIndex, group_medians, rms

# These were chosen on the simulated laboratories of scripts/validate.py, unless a comment derives them.
_QUIET = 1e-6  # of a trace's energy, up to which the wave has not arrived
_FEWEST_QUIET = 30  # which tell a level to 13 %
_OUTLIER = 6.0  # standard deviations, beyond which a reading's weight falls as its inverse square
# By so much a channel must be noisier than the median: by its roughness, and by what is left after a fit, or before.
_NOISIER = {"rough": 1.5, "fitted": 2.5, "unfitted": 5.0}
_FEWEST_IN_A_CHANNEL = 16  # whose median is off by some 30 %
_FREEDOMS = 2  # in a trace of a smooth residual: it may be wrong in size and in phase


def white_noise(index: TraceIndex, residual: np.ndarray, weights: np.ndarray) -> float | None:
    """The root mean square of the part that is new in each reading. Sparse traces do not tell it."""
    if not index.is_dense:
        return None
    rough = index.roughness(np.sqrt(weights) * residual)
    return rms(rough[~np.isnan(rough) & (weights > 0)]) / NOISE_GAIN


def quiet_noise(index: TraceIndex, residual: np.ndarray, predicted: np.ndarray) -> float | None:
    """The noise of the readings before the wave arrives, which includes noise of any colour."""
    quiet = residual[index.running_share(predicted) < _QUIET]
    return rms(quiet) if len(quiet) >= _FEWEST_QUIET else None


def variance_per_freedom(
    index: TraceIndex, residual: np.ndarray, weights: np.ndarray, noise: float | None
) -> tuple[float, float]:
    """The variance of a reading, and the sum of squares that a wave-like parameter explains by chance.

    The smooth part of a residual, such as the effect of a change that is not yet found, has few degrees of freedom.
    `noise` is the standard deviation of a reading, if it is known.
    """
    variance = rms(np.sqrt(weights) * residual) ** 2 * len(weights) / np.count_nonzero(weights)
    white = min((white_noise(index, residual, weights) or noise or 0) ** 2, variance)
    return variance, white + (variance - white) * max(
        int(np.count_nonzero(weights)) / index.count / _FREEDOMS, 1
    )


def outlier_weights(index: TraceIndex, residual: np.ndarray, floor: float) -> np.ndarray:
    """1, except for readings far beyond their trace, their neighbours in it, and the standard deviation `floor`."""
    sizes = np.abs(residual)
    sigma = MEDIAN_TO_SIGMA * np.maximum(group_medians(sizes, index.trace, index.count), np.median(sizes))
    around = np.sort(
        np.nan_to_num([index.neighbours(sizes, shift) for shift in (-3, -2, -1, 1, 2, 3)]), axis=0
    )
    limit = _OUTLIER * np.maximum(np.maximum(sigma, floor)[index.trace], around[-3])
    return (limit / np.maximum(sizes, limit)) ** 2


def channel_weights(
    index: TraceIndex, residual: np.ndarray, floor: float, *, is_fitted: bool
) -> dict[str, np.ndarray]:
    """The weight of each role's channels: 1, or for a noisy channel the usual variance over its own."""
    kind = "rough" if index.is_dense else "fitted" if is_fitted else "unfitted"
    sizes, weights = np.abs(index.roughness(residual) / NOISE_GAIN if index.is_dense else residual), {}
    for role in ROLES[::-1]:
        channels = index.channel[role]
        sigma = MEDIAN_TO_SIGMA * group_medians(sizes, channels, index.size[role])
        sigma[np.bincount(channels, minlength=len(sigma)) < _FEWEST_IN_A_CHANNEL] = np.nan
        usual = max(np.nanmedian(sigma), floor) if np.sum(sigma >= 0) > 2 else np.inf
        weights[role] = np.ones(len(sigma))
        weights[role][sigma > _NOISIER[kind] * usual] = (usual / sigma[sigma > _NOISIER[kind] * usual]) ** 2
        sizes = sizes * np.sqrt(weights[role])[channels]
    return weights
