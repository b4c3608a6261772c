"""From a laboratory's readings to those of the model: screen, fit the baseline, compare the data with it."""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fxwave.calibration.bench import GOOD_ENOUGH
from fxwave.calibration.channel_screening import screen_channels
from fxwave.calibration.deviations import Deviations
from fxwave.calibration.explanation import Evidence
from fxwave.calibration.first_fit import Model, fit_laboratory, misfit
from fxwave.calibration.laboratory import Laboratory
from fxwave.calibration.noise import local_power, white_noise
from fxwave.calibration.nuisances import allowed
from fxwave.calibration.ranges import GROSS
from fxwave.calibration.readout import Readout
from fxwave.calibration.reference import ALWAYS, Reference
from fxwave.calibration.screening import clipped, spikes
from fxwave.calibration.selection import LINEAR
from fxwave.calibration.spectra import Spectra
from fxwave.calibration.traces import TraceIndex, rms
from fxwave.calibration.triggers import LateShot, undo_late_shots
from fxwave.case.thresholds import CLEARLY, FAINT, NEGLIGIBLE

# Limit: more than 3 % of the speed is no drift; and of the steps that find it.
_MOST_DRIFT, _DRIFT_STEPS = 0.03, 5


@dataclass(frozen=True)
class Calibrated:
    """Its readout has the columns `data`, and `baseline` if there is one, in the model's unit, and these:

    `raw`, the data as they were read; `factor` and `added`, which lead back to them but for the channels' own
    responses; `stated`, the prediction of the case as it is written; `drive`; and `trust`, a factor on the weights.
    """

    readout: Readout
    laboratory: Laboratory
    reference: Reference  # at the time of the data
    drift: float = 1.0  # the factor on the speed since the baseline that the reference includes
    gain_drift: np.ndarray | float = (
        1.0  # a gross factor since the baseline, by survey, which `factor` includes
    )
    wavelength: float = 0.0  # by which the slopes of the positions are scaled
    late: Sequence[LateShot] = ()  # shots that were shifted back
    delay: float = 0.0  # of the first match
    misfits: tuple[float, float] | None = None  # of the baseline, before and after

    @property
    def deviations(self) -> Deviations:
        """At the time of the data."""
        deviations = self.laboratory.deviations
        return replace(deviations, speed=deviations.speed * self.drift)

    @property
    def weights(self) -> np.ndarray:
        """The misfit stays that of the readings as they were taken, for which the noise is stated."""
        return (self.readout["factor"] / self.laboratory.scale) ** 2 * self.readout["trust"]

    @property
    def unexplained(self) -> float:
        """The share of the baseline that the model misses, beyond its white noise."""
        if not self.misfits:
            return 0.0
        noise = white_noise(self.readout.index, np.asarray(self.missed), self.weights) or 0
        size = rms(np.sqrt(self.weights) * self.readout["baseline"])
        return math.sqrt(max(self.misfits[1] ** 2 - (noise / size) ** 2, 0))

    @property
    def certain(self) -> Collection[tuple[str, str]]:
        """The nuisances that are fitted along with the unknown in any case, each with its kind of owner.

        What was fitted to the data themselves has taken up some of the change, and must be free to give it back.
        """
        if not self.misfits:
            return self.laboratory.fitted
        return [*ALWAYS, ("delays", "source")] if self.late else ALWAYS

    @property
    def missed(self) -> np.ndarray | float:
        """What the model misses of the baseline."""
        return self.readout["baseline"] - self.reference.wave if self.misfits else 0.0


def calibrate(readout: Readout, model: Model, parts: Collection[str], noise: float) -> Calibrated:
    """The readout has the columns `data`, `stated`, `drive` and perhaps `baseline`. It is changed.

    `noise` is the stated one of the baseline, or else of the data.
    """
    has_baseline, screens = "baseline" in readout.columns, "screening" in parts
    measured = ["data", "baseline"] if has_baseline else ["data"]
    if screens:
        is_clipped = np.logical_or.reduce([clipped(readout.index, readout[name]) for name in measured])
        readout.drop(is_clipped, "clipped")
    before = misfit(readout[measured[-1]], readout["stated"])
    scale = 1.0
    if not has_baseline and screens:
        _screen_channels(readout, "stated")
    if not has_baseline and "gains" in parts:
        scale = _gross_factor(readout.index, readout["data"], readout["stated"])

    laboratory, delay = fit_laboratory(readout, model, parts, noise, scale)
    traces = model.traces(laboratory.deviations)
    spectra = Spectra(model.grid, traces[readout.index.pairs])

    def reference() -> Reference:
        """That of the readings that are left."""
        return Reference(readout.index, readout["drive"], spectra, traces, {})

    readout.columns["factor"] = laboratory.factor(readout.index)
    readout.columns["added"] = laboratory.added(readout.index, readout["drive"])
    if screens:
        heard = readout["factor"] * reference().heard(_filters(laboratory, readout.index)) + readout["added"]
        readout.drop(spikes(readout.index, readout[measured[-1]], heard), "spikes")
    late = undo_late_shots(readout, spectra) if has_baseline and {"drift", "response"} <= {*parts} else []
    if screens and has_baseline:
        _screen_channels(readout, "baseline")
        readout.drop(spikes(readout.index, readout["data"], readout["baseline"]), "spikes")

    readout.columns |= {"raw": readout["data"], "trust": np.ones(len(readout["data"]))}
    readout.columns |= {name: (readout[name] - readout["added"]) / readout["factor"] for name in measured}
    gain_drift = _without_range_switch(readout) if has_baseline and "drift" in parts else 1.0
    calibration = Calibrated(readout, laboratory, reference(), gain_drift=gain_drift, delay=delay, late=late)
    if (filters := _filters(laboratory, readout.index)) is not None:
        readout.columns |= {
            name: calibration.reference.unfiltered(readout[name], filters) for name in measured
        }
    if has_baseline:
        weights = np.sqrt(calibration.weights)
        after = misfit(weights * readout["baseline"], weights * calibration.reference.wave)
        calibration = replace(calibration, misfits=(before, after))
        readout.columns["trust"] = _trust(calibration)
    if "drift" not in parts:
        return calibration
    calibration = replace(
        calibration,
        reference=_with_slopes(calibration, model, traces),
        wavelength=model.freedom().parameters.wavelength,
    )
    return _with_drift(calibration, model, parts) if has_baseline else calibration


def _screen_channels(readout: Readout, reference: str) -> None:
    """The data against a column that they should resemble. A huge spike would spoil its channel's likeness."""
    departures = np.abs(readout["data"] - np.median(readout["data"]))
    is_huge = FAINT * departures > np.quantile(departures, 1 - NEGLIGIBLE)
    readout.drop(spikes(readout.index, readout["data"]) & is_huge, "spikes")
    screen_channels(readout, reference)


def _gross_factor(index: TraceIndex, values: np.ndarray, reference: np.ndarray) -> float:
    """The first arrivals over the reference's, or 1 if a change of the specimen could do as much."""
    values, reference = index.centred(values), index.centred(reference)
    is_early = index.running_share(reference) < 0.5
    heard, expected = (index.rms(own * is_early) for own in (values, reference))
    if not (audible := (expected > FAINT * np.median(expected)) & (heard > 0)).any():
        return 1.0
    size = float(np.median(heard[audible] / expected[audible]))
    likeness = np.vdot(values / rms(values), reference / rms(reference)) / len(values)
    return (size if not 1 / GROSS < size < GROSS else 1) * (-1 if likeness < -1 / GROSS else 1)


def _without_range_switch(readout: Readout) -> np.ndarray:
    """Takes a gross factor since the baseline out of each survey, and returns those."""
    surveys = readout.index.readings.survey_index
    bounds = np.searchsorted(surveys, np.arange(surveys.max() + 2))
    factors = np.ones(len(bounds) - 1)
    for number, own in enumerate(itertools.starmap(slice, itertools.pairwise(bounds))):
        if own.stop > own.start:
            factors[number] = _gross_factor(
                readout.index.take(own), readout["data"][own], readout["baseline"][own]
            )
    readout.columns |= {name: factors[surveys] * readout[name] for name in ("factor", "added")}
    readout.columns["data"] = (readout["raw"] - readout["added"]) / readout["factor"]
    return factors


def _filters(laboratory: Laboratory, index: TraceIndex) -> np.ndarray | None:
    return None if laboratory.filters is None else laboratory.filters[index.pairs]


def _trust(calibration: Calibrated) -> np.ndarray:
    """Where the model misses a share of the baseline, it misses that of the change too, which counts as noise."""
    readout, index = calibration.readout, calibration.readout.index
    assert calibration.misfits
    if calibration.misfits[1] < CLEARLY * GOOD_ENOUGH:
        return readout["trust"]
    sizes = np.sqrt(calibration.weights)
    change = index.centred(sizes * (readout["data"] - readout["baseline"]))
    share = rms(change) / rms(sizes * readout["baseline"])
    missed = share**2 * local_power(
        index, sizes * calibration.missed, 1 / calibration.reference.spectra.bandwidth
    )
    noise = white_noise(index, change, readout["trust"]) or 0
    trust = 1 / (max(noise**2, float(np.median(missed))) + missed + 1e-300)
    return trust / trust.mean()


def _with_slopes(calibration: Calibrated, model: Model, traces: np.ndarray) -> Reference:
    """The reference of these traces, with their derivatives by what may drift."""
    laboratory, parameters = calibration.laboratory, model.freedom().parameters
    # Without a baseline, only what the first fit has moved needs refining.
    wanted = {name for name, _ in calibration.certain} | {"speed", "positions" * bool(calibration.misfits)}
    names = [name for name in parameters.zeros() if name in wanted and name in parameters.names]
    names += ["speed"] * bool(calibration.misfits and "speed" not in names)
    amounts = dict(laboratory.amounts or parameters.zeros())
    amounts["speed"] = np.log([calibration.deviations.speed]) * parameters.phase
    slopes = parameters.slopes(model.differences, amounts, calibration.deviations, traces, names)
    columns = {name: np.column_stack([*map(calibration.reference.read, own)]) for name, own in slopes.items()}
    columns |= {"speed": parameters.phase * columns["speed"]} if "speed" in columns else {}
    response = None if calibration.misfits else laboratory.deviations.response
    return replace(calibration.reference, traces=traces, slopes=columns, response=response)


def _with_drift(calibration: Calibrated, model: Model, parts: Collection[str]) -> Calibrated:
    """A drift that dwarfs the change goes into the model, and into the baseline, since it may be far from linear."""
    readout, first, missed = calibration.readout, calibration.reference.wave, calibration.missed
    if readout.index.readings.survey is not None:
        return calibration
    names = [*allowed(parts), "gain", *calibration.reference.slopes]
    trial = adopted = calibration
    for _ in range(_DRIFT_STEPS):
        reference, wave = trial.reference, trial.reference.wave + missed
        evidence = Evidence(noise=0, certain=ALWAYS, change=0, is_fitted=False)
        explanation = reference.explainer(readout["data"], wave, names)(trial.weights, evidence)
        left = rms(explanation.left(wave))
        if rms(reference.wave - first) > CLEARLY * left:
            adopted = trial
        step = explanation.by_survey(explanation.amounts(wave), "speed").item()
        drift = math.log(trial.drift) + step
        slope = rms(reference.slopes["speed"])
        if (
            abs(step) * slope < LINEAR / 4 * rms(wave)
            or abs(drift) * slope < CLEARLY * left
            or abs(drift) > _MOST_DRIFT
        ):
            break
        trial = replace(trial, drift=math.exp(drift))
        trial = replace(trial, reference=_with_slopes(trial, model, model.traces(trial.deviations)))
    readout.columns["baseline"] = readout["baseline"] + (adopted.reference.wave - first)
    return adopted
