"""The instruments as the last factor of the forward map: nuisances, and weights for the readings."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from fxwave.calibration.noise import channel_weights, outlier_weights
from fxwave.calibration.nuisances import NUISANCES, Nuisance, Reading, Setting, called_for, read
from fxwave.calibration.procedure import Calibrated
from fxwave.calibration.regression import Amounts
from fxwave.calibration.traces import ROLES, TraceIndex, indicator, rms
from fxwave.inverse.misfit import Holdout
from fxwave.runtime.ranks import on_root
from fxwave.wave.sensing.sensors import SensorData

SPEED_DRIFT = "speed"
CARRIED = {"speed": SPEED_DRIFT, "density": "gain"}
"""The nuisance that a uniform change of an unknown is the same as."""
# These were chosen on the simulated laboratories of scripts/validate.py, unless a comment derives them.
_FAR = 0.5  # a residual from which the prediction is too far off to tell a gain: any smaller one would fit better
# Of a trace's energy, and the share of their effect by which gains may differ there.
_EARLY, _STEADY = 0.15, 0.4
_FLOOR = 2e-3  # of the data; no reading or channel is blamed for less


@dataclass(frozen=True)
class Instrument:
    """An operator from predicted readings to those that fit the data best, whatever the nuisances are."""

    space: SensorData
    nuisances: dict[str, Nuisance]
    data: np.ndarray
    fitted_weights: np.ndarray  # 0 for held-out readings
    outliers: np.ndarray  # the factor on each reading's weight
    channels: dict[str, np.ndarray]  # that of each channel, by role
    factors: np.ndarray  # both together

    def reading(self, predicted: PETSc.Vec) -> Reading:
        return read(self.nuisances, self.space.collect(predicted), self.data, self.fitted_weights)

    def amounts(self, predicted: PETSc.Vec) -> Amounts:
        """The gains of the channels are relative to their median, which counts as the common gain."""
        amounts, surveys = self.reading(predicted).amounts, self.space.schedule.survey_index.max() + 1
        for name in {f"{role} gains" for role in ROLES} & amounts.keys():
            logs = amounts[name].reshape(surveys, -1)
            middle = np.array([np.median(own[own != 0]) if own.any() else 0 for own in logs])
            amounts |= {
                name: ((logs - middle[:, None]) * (logs != 0)).ravel(),
                "gain": amounts.get("gain", 0) + middle,
            }
        return amounts

    def linearize(self, predicted: PETSc.Vec) -> tuple[PETSc.Vec, "_Derivative"]:
        reading = self.reading(predicted)
        return self.space.distribute(reading.values), _Derivative(self.space, reading)

    def gram(self, data: PETSc.Vec) -> PETSc.Vec:
        return self.space.gram(data) * self.space.distribute(self.factors)

    @property
    def rejected(self) -> int:
        """The readings that count for less than a tenth."""
        return int(np.count_nonzero(self.outliers < 0.1))

    @property
    def has_noisy_channels(self) -> bool:
        return any((weights < 1).any() for weights in self.channels.values())


@dataclass(frozen=True)
class _Derivative:
    space: SensorData
    reading: Reading

    def __call__(self, change: PETSc.Vec) -> PETSc.Vec:
        return self.space.distribute(self.reading.derivative(self.space.collect(change)))

    def transpose(self, data: PETSc.Vec) -> PETSc.Vec:
        return self.space.distribute(self.reading.transpose(self.space.collect(data)))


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
) -> Instrument:
    """The instrument with the nuisances and the weights that the residual of this prediction calls for.

    `barred` are nuisances that the unknown stands in for. `is_fitted` says that the prediction has met the data.
    """
    index, measured, wave = calibration.readout.index, space.collect(data), space.collect(predicted)
    weights = np.ones(space.count) if space.schedule.weight is None else space.schedule.weight
    candidates = _candidates(calibration, parts, barred)
    size = rms(np.sqrt(weights) * measured)

    def choose() -> tuple[list[str], np.ndarray, dict[str, np.ndarray]]:
        is_far = rms(np.sqrt(weights) * index.centred(measured - wave)) > _FAR * size
        possible = {
            name: own
            for name, own in candidates.items()
            if not (is_far and (own.is_gain or name == SPEED_DRIFT))
        }
        outliers, channels = np.ones(space.count), {role: np.ones(index.size[role]) for role in ROLES}
        sigma = noise and noise * size
        chosen = called_for(possible, index, wave, measured, weights, sigma)
        if not is_fitted and any(own.is_gain and own.is_optional for own in chosen.values()):
            # A change that is yet to be found also alters amplitudes, but those of the first arrivals less.
            whole, early = (
                read(chosen, wave, measured, weights * part).gains
                for part in (1, index.running_share(wave) < _EARLY)
            )
            if rms((whole - early) * wave) > _STEADY * rms((whole - 1) * wave):
                possible = {
                    name: own for name, own in possible.items() if not (own.is_gain and own.is_optional)
                }
                chosen = called_for(possible, index, wave, measured, weights, sigma)
        if "weights" in parts and holdout:
            residual = np.sqrt(weights) * (measured - read(chosen, wave, measured, weights).values)
            channels = channel_weights(index, residual, _FLOOR * size, is_fitted=is_fitted)
            if is_fitted or index.is_dense:
                outliers = outlier_weights(index, residual, _FLOOR * size)
            if (factors := _factors(index, outliers, channels)).min() < 1:
                chosen = called_for(possible, index, wave, measured, weights * factors, sigma)
        return list(chosen), outliers, channels

    names, outliers, channels = on_root(space.ensemble.world, choose)
    factors = _factors(index, outliers, channels)
    is_held = np.concatenate(space.ensemble.world.allgather(holdout.mask)) if holdout else False
    fitted_weights = np.where(is_held, 0, weights * factors)
    return Instrument(
        space,
        {name: candidates[name] for name in names},
        measured,
        fitted_weights,
        outliers,
        channels,
        factors,
    )


def _factors(index: TraceIndex, outliers: np.ndarray, channels: dict[str, np.ndarray]) -> np.ndarray:
    return outliers * np.prod([channels[role][index.channel[role]] for role in ROLES], axis=0)


def _candidates(
    calibration: Calibrated, parts: Collection[str], barred: Collection[str]
) -> dict[str, Nuisance]:
    readout = calibration.readout
    has_baseline, surveys = "baseline" in readout.columns, readout.index.readings.survey_index
    if has_baseline and "drift" not in parts:
        return {}
    setting = Setting(readout.index, readout["drive"][:, 0])
    candidates = {name: build(setting) for name, (part, build) in NUISANCES.items() if part in parts}
    if has_baseline:  # these two always drift a little, and cost one number each
        slopes = indicator(surveys, surveys.max() + 1, readout["slope"])
        candidates[SPEED_DRIFT] = Nuisance(slopes, is_optional=False)
        candidates["gain"] = Nuisance(indicator(surveys, surveys.max() + 1), is_gain=True, is_optional=False)
    return {name: own for name, own in candidates.items() if name not in barred}
