"""The instruments as the last factor of the forward map: nuisances, and weights for the readings."""

import functools
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from fxwave.calibration.channel_effects import ChannelEffects, channel_effects
from fxwave.calibration.explanation import Evidence, Explanation
from fxwave.calibration.noise import channel_weights, outlier_weights, time_weights
from fxwave.calibration.nuisances import allowed
from fxwave.calibration.procedure import Calibrated
from fxwave.calibration.regression import TRANSDUCER, Key, LeastSquares
from fxwave.calibration.selection import LEAST_EFFECT
from fxwave.calibration.traces import ROLES, TraceIndex, rms
from fxwave.case.thresholds import CLEARLY, FAINT, RUINOUS
from fxwave.inverse.misfit import Holdout
from fxwave.wave.sensing.sensors import SensorData

SPEED_DRIFT = "speed"
CARRIED = {"speed": SPEED_DRIFT, "density": "gain"}
"""The nuisance that a uniform change of an unknown is the same as."""


@dataclass(frozen=True)
class Instrument:
    """An operator from predicted readings to those that fit the data best, whatever the nuisances are."""

    space: SensorData
    calibration: Calibrated
    explanation: Explanation
    data: np.ndarray
    barred: Collection[str]  # the nuisances that an unknown stands in for
    is_open: bool  # to further nuisances, which show only as the change is fitted
    outliers: np.ndarray  # the factor on each reading's weight
    channels: dict[str, np.ndarray]  # that of each channel, by role
    factors: np.ndarray  # both together, and that of the gains

    def linearize(self, predicted: PETSc.Vec) -> tuple[PETSc.Vec, "_Derivative"]:
        wave = self._wave(predicted)
        fit = self.explanation.fit(wave, without=self.barred) if self.is_open else self._fit
        difference = self.explanation.data - wave
        left = difference - fit.explained(difference)
        return self.space.distribute(self.data - left), _Derivative(self.space, fit)

    def gram(self, data: PETSc.Vec) -> PETSc.Vec:
        return self.space.gram(data) * self._distributed_factors

    def amounts(self, predicted: PETSc.Vec) -> np.ndarray:
        return self.explanation.amounts(self._wave(predicted), without=self.barred)

    def drift(self, amounts: np.ndarray, name: str) -> np.ndarray:
        """The logarithm of the factor on the speed or on the usual trace, by survey."""
        return self.explanation.by_survey(amounts, name)

    def effects(self, amounts: np.ndarray) -> dict[str, ChannelEffects]:
        spectra = self.calibration.reference.spectra
        return {role: channel_effects(self.explanation.regression, amounts, spectra, role) for role in ROLES}

    @property
    def rejected(self) -> int:
        """The readings that count for less than a tenth."""
        return int(np.count_nonzero(self.outliers < FAINT))

    @property
    def has_noisy_channels(self) -> bool:
        return any((weights < 1).any() for weights in self.channels.values())

    def _wave(self, predicted: PETSc.Vec) -> np.ndarray:
        return self.space.collect(predicted) + self.calibration.missed

    @functools.cached_property
    def _fit(self) -> LeastSquares:
        return self.explanation.fit(without=self.barred)

    @functools.cached_property
    def _distributed_factors(self) -> PETSc.Vec:
        return self.space.distribute(self.factors)


@dataclass(frozen=True)
class _Derivative:
    space: SensorData
    fit: LeastSquares

    def __call__(self, change: PETSc.Vec) -> PETSc.Vec:
        readings = self.space.collect(change)
        return self.space.distribute(readings - self.fit.explained(readings))

    def transpose(self, data: PETSc.Vec) -> PETSc.Vec:
        readings = self.space.collect(data)
        return self.space.distribute(readings - self.fit.explained_transposed(readings))


def instrument_for(
    calibration: Calibrated,
    space: SensorData,
    data: PETSc.Vec,
    predicted: PETSc.Vec,
    *,
    parts: Collection[str],
    barred: Collection[str],
    holdout: Holdout | None,
    noise: float | None,
    is_fitted: bool,
    stands_still: bool,
    is_wary: bool,
) -> Instrument:
    """The instrument with the nuisances and the weights that the residual of this prediction shows.

    `barred` are nuisances that the unknown stands in for. `is_fitted` says that the prediction has met the data.
    `stands_still` says that the specimen does so during a shot. A wary instrument leaves all that it can free.
    """
    index, reference = calibration.readout.index, calibration.reference
    readings = space.collect(data)
    measured, wave = readings + calibration.missed, space.collect(predicted) + calibration.missed
    weights = np.ones(space.count) if space.schedule.weight is None else space.schedule.weight
    size = rms(np.sqrt(weights) * measured)
    is_held = np.concatenate(space.ensemble.world.allgather(holdout.mask)) if holdout else False
    names = set[str]()
    if "drift" in parts or not calibration.misfits:
        names = {*allowed(parts), *reference.slopes, *(name for name, _ in calibration.certain)}
    # A barred speed is still among the choices, or the others would be taken for it. A gain would be undone.
    names -= {*barred} - {SPEED_DRIFT}

    # A change that is far from linear looks much like a gain, until it has been fitted.
    is_near = (
        is_fitted or np.median(index.rms(index.centred(measured - wave)) - RUINOUS * index.rms(measured)) < 0
    )
    # Data without a baseline are left as they are, unless their first fit has found the laboratory off.
    is_free = is_near and (is_wary or bool(calibration.certain))
    certain = [*calibration.certain, *(_spared(calibration, stands_still or is_wary) if is_free else ())]
    change = space.collect(predicted) - reference.wave
    evidence = Evidence((noise or 0) * size, certain, change, is_fitted)

    explainer = reference.explainer(measured, wave, names)
    fitted_weights = np.where(is_held, 0, weights)
    explanation = explainer(fitted_weights, evidence)
    outliers, channels = np.ones(space.count), {role: np.ones(index.size[role]) for role in ROLES}
    floor = CLEARLY * LEAST_EFFECT * size
    moments = np.ones(space.count)
    # In sparse traces, noise cannot be told from a change that is yet to be fitted.
    if "weights" in parts and holdout and (is_fitted or index.is_dense):
        residual = np.sqrt(weights) * explanation.left(wave) * _capped(explanation.gains)
        channels = channel_weights(index, residual, floor, is_fitted=is_fitted)
        outliers = outlier_weights(index, residual, floor)
        if is_fitted:
            moments = time_weights(index, residual * np.sqrt(_factors(index, outliers, channels)), floor)
    factors = moments * _factors(index, outliers, channels)
    if factors.min() < 1:
        explanation = explainer(fitted_weights * factors, evidence)
    factors = factors * _capped(explanation.gains) ** 2
    return Instrument(
        space, calibration, explanation, readings, barred, not is_fitted, outliers, channels, factors
    )


def _spared(calibration: Calibrated, frees_transducers: bool) -> list[Key]:
    """The nuisances that are left free in any case, as far as the data can spare the degrees of freedom.

    A map can mimic a small change of a transducer so well that the residual never shows it.
    """
    index = calibration.readout.index
    ends = np.sort([index.transducer_of_trace(role) for role in ROLES], axis=0)

    def distinct(*keys: np.ndarray) -> int:
        return np.unique(keys, axis=1).shape[1]

    room = distinct(index.survey_of_trace, *ends) * calibration.reference.spectra.freedoms / CLEARLY
    shots = distinct(index.survey_of_trace, index.channel_of_trace["source"])
    transducers = distinct(np.tile(index.survey_of_trace, 2), ends.ravel())
    spared: list[Key] = [("delays", "source")] if shots < FAINT * room else []
    # The lowest order of a response has four amounts, and a position about two.
    if frees_transducers and 6 * transducers < room:
        spared += [("positions", TRANSDUCER), ("responses", TRANSDUCER, 0)]
    return spared


def _capped(gains: np.ndarray) -> np.ndarray:
    """A trace that has grown weaker may have kept its noise. One that has grown stronger counts no more for it."""
    return np.minimum(gains, np.median(gains))


def _factors(index: TraceIndex, outliers: np.ndarray, channels: dict[str, np.ndarray]) -> np.ndarray:
    return outliers * np.prod([channels[role][index.channel[role]] for role in ROLES], axis=0)
