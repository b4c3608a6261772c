"""A first match of measured and modelled traces that needs no gain, polarity, phase or delay to be known."""

from dataclasses import dataclass

import numpy as np

from fxwave.calibration.channels import audible
from fxwave.calibration.sampling import TimeGrid, correlations
from fxwave.calibration.traces import ROLES, TraceIndex, median_polish
from fxwave.case.thresholds import NEGLIGIBLE

_LONGEST_DELAY = 12  # in periods, early or late


@dataclass(frozen=True)
class Alignment:
    coherence: float  # 1 if each trace is its model, delayed, and times any complex number
    delay: float
    scale: float  # negative if most traces are upside down
    gains: dict[str, np.ndarray]  # by role, and negative for a minority


def align(index: TraceIndex, values: np.ndarray, traces: np.ndarray, grid: TimeGrid) -> Alignment:
    """`traces` are the model's, as (source, sensor, time)."""
    sampler, values, end = grid.sampler(index), index.centred(values), grid.times[-1]
    heard, expected = index.rms(values), index.rms(index.centred(sampler @ traces[index.pairs].ravel()))
    counts = audible(expected) & (heard > NEGLIGIBLE * np.median(heard))
    if not counts.any():
        return Alignment(0, 0, 1, {role: np.ones(index.size[role]) for role in ROLES})
    pairs = tuple(index.channel_of_trace[role][counts] for role in ROLES)
    # Most of a delayed trace must still lie within the record.
    longest = round(min(_LONGEST_DELAY * index.period, end / 2) / grid.step)
    lags = np.arange(-longest, longest + 1)
    measured = (sampler.T @ values).reshape(index.count, -1)[counts]
    likeness = correlations(measured, traces[pairs], lags) / (index.lengths * heard * expected)[counts, None]
    scores = np.sqrt(np.mean(np.abs(likeness) ** 2, axis=0))
    best = likeness[:, scores.argmax()]
    # All traces share one phase, up to their polarity.
    polarity = (best * np.exp(-0.5j * np.angle(np.sum(best**2)))).real
    signs = _signs(index, pairs, polarity)
    sizes, scale = _sizes(index, pairs, np.log(heard[counts] / expected[counts]))
    overall = np.sum(
        likeness[:, lags == 0].real[:, 0] * signs["source"][pairs[0]] * signs["sensor"][pairs[1]]
    )
    gains = {role: signs[role] * sizes[role] for role in ROLES}
    return Alignment(
        float(scores.max()), lags[scores.argmax()] * grid.step, np.copysign(scale, overall), gains
    )


def _signs(index: TraceIndex, pairs: tuple[np.ndarray, ...], polarity: np.ndarray) -> dict[str, np.ndarray]:
    table = np.zeros([index.size[role] for role in ROLES])
    np.add.at(table, pairs, polarity)
    left, _, right = np.linalg.svd(table, full_matrices=False)
    signs = {}
    for role, vector in zip(ROLES, (left[:, 0], right[0]), strict=True):
        leaning = np.sign(vector) * (np.abs(vector) > 1e-6)
        majority = np.sign(leaning.sum() + leaning[np.abs(leaning).argmax()] / 2)  # a tie goes to the first
        signs[role] = np.where(leaning * majority < 0, -1.0, 1.0)
    return signs


def _sizes(
    index: TraceIndex, pairs: tuple[np.ndarray, ...], logs: np.ndarray
) -> tuple[dict[str, np.ndarray], float]:
    (overall, *effects), _ = median_polish(logs, [np.zeros(len(logs), int), *pairs])
    padded = (np.pad(own, (0, index.size[role] - len(own))) for role, own in zip(ROLES, effects, strict=True))
    return dict(zip(ROLES, map(np.exp, padded), strict=True)), float(np.exp(overall[0]))
