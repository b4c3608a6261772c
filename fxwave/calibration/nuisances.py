"""Properties of the instruments that are fitted along with the unknown.

For a predicted wave u, the instruments read  exp(gains) × u + additions.  Each nuisance contributes linearly to one
of the two. For any u their best amounts take no sweep to find, so they are eliminated from the problem: this is
variable projection, with Kaufman's derivative.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fxwave.calibration.noise import variance_per_freedom
from fxwave.calibration.regression import Amounts, Columns, Regression, beyond_chance
from fxwave.calibration.traces import TraceIndex, indicator, rms

# These were chosen on the simulated laboratories of scripts/validate.py, unless a comment derives them.
_NEWTON_STEPS = 3  # each squares the error: 0.3, 0.05, 0.001
_LONGEST_STEP = 0.7  # of the logarithm of a gain
_LEAST_EFFECT = 1e-3  # of the data
_SHARE, _GAIN_SHARE = 0.05, 0.3  # of the residual's energy, which a nuisance must explain


@dataclass(frozen=True)
class Nuisance:
    columns: Columns
    is_gain: bool = False
    is_optional: bool = True  # whether the data must call for it


@dataclass(frozen=True)
class Setting:
    """What a nuisance is built from."""

    index: TraceIndex
    drive: np.ndarray  # the firing source's signal at each reading


def _by_survey(
    setting: Setting, groups: np.ndarray | int, count: int, values: np.ndarray | float = 1
) -> Columns:
    surveys = setting.index.readings.survey_index
    return indicator(surveys * count + groups, (surveys.max() + 1) * count, values)


def _channel_gains(role: str) -> Callable[[Setting], Nuisance]:
    return lambda s: Nuisance(_by_survey(s, s.index.channel[role], s.index.size[role]), is_gain=True)


NUISANCES: dict[str, tuple[str, Callable[[Setting], Nuisance]]] = {
    "gain": ("gains", lambda s: Nuisance(_by_survey(s, 0, 1), is_gain=True)),
    "source gains": ("gains", _channel_gains("source")),
    "sensor gains": ("gains", _channel_gains("sensor")),
    "sensor offsets": (
        "offsets",
        lambda s: Nuisance(_by_survey(s, s.index.channel["sensor"], s.index.size["sensor"])),
    ),
    "trace offsets": ("offsets", lambda s: Nuisance(indicator(s.index.trace, s.index.count))),
    "leak": ("leak", lambda s: Nuisance(indicator(s.index.trace, s.index.count, s.drive))),
}
"""By name: the key of [calibration] that allows it, and how to build it."""


@dataclass(frozen=True)
class Reading:
    """What the instruments make of one predicted wave, with the derivative of that."""

    values: np.ndarray
    amounts: Amounts
    gains: np.ndarray
    regression: Regression | None

    def derivative(self, change: np.ndarray) -> np.ndarray:
        change = self.gains * change
        return change - self.regression.values(self.regression.fit(change)) if self.regression else change

    def transpose(self, readings: np.ndarray) -> np.ndarray:
        return self.gains * (
            readings - (self.regression.explained_transposed(readings) if self.regression else 0)
        )


def read(
    nuisances: Mapping[str, Nuisance], predicted: np.ndarray, data: np.ndarray, weights: np.ndarray
) -> Reading:
    """Read a prediction with the amounts of the nuisances that fit the data best."""
    amounts = {name: np.zeros(nuisance.columns.shape[1]) for name, nuisance in nuisances.items()}
    gains, added, regression = np.ones(len(data)), np.zeros(len(data)), None
    has_gains = any(nuisance.is_gain for nuisance in nuisances.values())
    for _ in range((_NEWTON_STEPS if has_gains else 1) * bool(nuisances)):
        regression = Regression(_columns(nuisances, gains * predicted), weights)
        for name, step in regression.fit(data - gains * predicted - added).items():
            amounts[name] += step.clip(-_LONGEST_STEP, _LONGEST_STEP) if nuisances[name].is_gain else step
        parts = {name: nuisance.columns @ amounts[name] for name, nuisance in nuisances.items()}
        gains = np.exp(sum((parts[name] for name in parts if nuisances[name].is_gain), np.zeros(len(data))))
        added = sum((parts[name] for name in parts if not nuisances[name].is_gain), np.zeros(len(data)))
    return Reading(gains * predicted + added, amounts, gains, regression)


def called_for(
    nuisances: Mapping[str, Nuisance],
    index: TraceIndex,
    predicted: np.ndarray,
    data: np.ndarray,
    weights: np.ndarray,
    noise: float | None,
) -> dict[str, Nuisance]:
    """The nuisances that explain more than chance would. `noise` is a reading's standard deviation, if known."""
    if not nuisances:
        return {}
    full = read(nuisances, predicted, data, weights)
    assert full.regression
    left = data - full.values
    regression, target = full.regression, left + full.regression.values(full.amounts)
    variance, per_freedom = variance_per_freedom(index, left, weights, noise)
    least = len(data) * (_LEAST_EFFECT * rms(data)) ** 2

    def needed(name: str, count: int) -> float:
        if not nuisances[name].is_optional:
            return 0
        # A wave has little in common with a constant, but what a fit leaves of the change looks somewhat like a gain.
        chance = beyond_chance(count) * (variance if "offsets" in name else per_freedom)
        return max(chance, (_GAIN_SHARE if nuisances[name].is_gain else _SHARE) * variance * len(data), least)

    return {name: nuisances[name] for name in regression.supported(target, needed)}


def _columns(nuisances: Mapping[str, Nuisance], wave: np.ndarray) -> dict[str, Columns]:
    return {
        name: sparse.diags_array(wave) @ nuisance.columns if nuisance.is_gain else nuisance.columns
        for name, nuisance in nuisances.items()
    }
