"""What the laboratory explains of the difference between the data and a prediction, before the map may.

Gains and filters are undone on the data, which is exact however large they are. All chosen nuisances then stay free,
to first order, while the unknown is fitted. For any prediction their best amounts take no sweep to find, so they
are eliminated from the problem: this is variable projection.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np

from fxwave.calibration.channel_effects import gains_and_filters
from fxwave.calibration.noise import white_noise
from fxwave.calibration.nuisances import Setting
from fxwave.calibration.ranges import changed_ranges
from fxwave.calibration.regression import TRACE, Key, LeastSquares, Nuisance, Regression
from fxwave.calibration.selection import (
    DOUBT,
    FIRST_DOUBT,
    LEAST_EFFECT,
    LINEAR,
    TRUSTED,
    Addition,
    Selection,
)
from fxwave.calibration.traces import group_medians, rms
from fxwave.case.thresholds import NEGLIGIBLE

ASTRAY = (
    0.5  # a misfit from which a prediction is too far off to tell a gain: any smaller one would fit better
)
# A map is not held to what a free nuisance explains, so it leaves that much of its effect to any nuisance.
_LEFT_BY_A_MAP = 0.04
# Limit: of the steps that undo gains and filters.
_MOST_STEPS = 8


@dataclass(frozen=True)
class Evidence:
    """What the choice of the nuisances rests on, besides the residual."""

    noise: float  # of a reading, for traces that do not show it
    certain: Collection[Key]  # nuisances with their kinds of owner, which the data need not show
    change: np.ndarray | float  # the part of the prediction that the unknown has added
    is_fitted: bool  # whether the prediction has met the data


@dataclass(frozen=True)
class Explanation:
    wave: np.ndarray  # the prediction
    selection: Selection
    additions: list[Addition]
    undone: np.ndarray  # the amounts of the gains and filters
    data: np.ndarray  # without those
    gains: np.ndarray  # of each reading

    @property
    def regression(self) -> Regression:
        return self.selection.regression

    def fit(self, predicted: np.ndarray | None = None, *, without: Collection[str] = ()) -> LeastSquares:
        """With another prediction, of the further nuisances that its residual shows too."""
        regression, additions = self.regression, self.additions
        if predicted is not None and not np.array_equal(predicted, self.wave):
            additions = self.selection.extended(additions, regression.residual(self.data - predicted))
        return LeastSquares(regression, self.selection.chosen(additions) & ~regression.named(*without))

    def amounts(self, predicted: np.ndarray, *, without: Collection[str] = ()) -> np.ndarray:
        residual = self.regression.residual(self.data - predicted)
        return self.undone + self.fit(without=without).amounts(residual)

    def by_survey(self, amounts: np.ndarray, name: str) -> np.ndarray:
        """The median amount of a nuisance with one shape. That of the gain includes the channels' gains."""
        regression, surveys = self.regression, self.regression.index.survey_of_trace
        names = {name, "gains", "responses"} if name == "gain" else {name}
        local = regression.local(amounts)
        in_traces = sum(
            (local[:, own[0]] for other, own in regression.shapes_of.items() if other in names), 0 * surveys
        )
        return np.nan_to_num(group_medians(in_traces, surveys, surveys.max() + 1))

    def left(self, predicted: np.ndarray) -> np.ndarray:
        difference = self.data - predicted
        return difference - self.fit().explained(difference)

    def titles(self) -> list[str]:
        chosen = self.selection.chosen(self.additions)
        groups = (own for own in self.regression.groups if chosen[own.parameters].any())
        return list(dict.fromkeys(own.title for own in groups))


def explain(
    setting: Setting,
    nuisances: Mapping[str, Nuisance],
    data: np.ndarray,
    spectrum: Callable[[], np.ndarray],
    weights: np.ndarray,
    evidence: Evidence,
) -> Explanation:
    """`spectrum` gives that of the data."""
    explanation = _explained(setting, nuisances, data, spectrum, weights, evidence)
    left = np.sqrt(weights) * explanation.gains * explanation.left(setting.wave)
    if rms(left) > ASTRAY * rms(np.sqrt(weights) * data):
        unlike_waves = {name: own for name, own in nuisances.items() if not own.is_wavelike}
        return _explained(setting, unlike_waves, data, spectrum, weights, evidence)
    return explanation


def _explained(
    setting: Setting,
    nuisances: Mapping[str, Nuisance],
    data: np.ndarray,
    spectrum: Callable[[], np.ndarray],
    weights: np.ndarray,
    evidence: Evidence,
) -> Explanation:
    wave = setting.wave
    regression = Regression(setting.index, nuisances, wave, weights)
    residual = regression.residual(data - wave)
    is_undone = regression.mask(
        [own for own in regression.groups if own.nuisance.is_gain or own.nuisance.filters is not None]
    )
    selection = Selection(
        regression,
        wave,
        residual,
        freedoms=setting.spectra.freedoms,
        noise=white_noise(setting.index, data - wave, weights) or evidence.noise,
        least=np.hypot(LEAST_EFFECT * wave, _LEFT_BY_A_MAP * evidence.change),
        doubt=DOUBT if evidence.is_fitted else FIRST_DOUBT,
        certain=evidence.certain,
    )
    sizes = setting.index.sums(weights * wave**2)
    sizes = np.maximum(sizes, NEGLIGIBLE * np.median(sizes)).clip(1e-300)
    additions: list[Addition] = []
    undone, equalised, gains = np.zeros(regression.size), data, np.ones(len(data))
    ranges = regression.group("ranges", TRACE)
    for _ in range(_MOST_STEPS):
        # A range shows only once the filters of its channels have been undone.
        if ranges and (logs := changed_ranges(setting.index, equalised, wave)).any():
            additions.append(selection.of_owners(ranges, logs != 0))
            undone[ranges.parameters[:, 0]] += logs
            residual = regression.residual(equalised / np.exp(logs[setting.index.trace]) - wave)
        additions = selection.pruned(selection.extended(additions, residual), residual, undone)
        chosen = selection.chosen(additions)
        whole = regression.less(residual, regression.local(-undone))
        step = LeastSquares(regression, chosen).amounts(whole) * is_undone - undone
        squares = setting.index.sums(weights * regression.values(step) ** 2)
        length = math.sqrt(np.max(squares / sizes, initial=0))
        undone = undone + step * TRUSTED / max(length, TRUSTED)

        gains, filters = gains_and_filters(regression, undone, setting.spectra)
        equalised = data
        if filters is not None:
            traces = setting.spectra.to_traces(np.expm1(-filters) * spectrum())
            equalised = data + setting.sampler @ traces.ravel()
        equalised = equalised / gains
        residual = regression.residual(equalised - wave)
        selection.set_ridges(residual)
        if length < LINEAR / 2:
            break
    selection.release()
    return Explanation(wave, selection, additions, undone, equalised, gains)
