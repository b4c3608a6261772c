"""From a laboratory's readings to those of the model: screen, fit the baseline, compare the data with it."""

import itertools
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from fxwave.calibration.alignment import Alignment, align
from fxwave.calibration.baseline import PROBE, BaselineFit, Bench, Differences, Freedom, fit_baseline
from fxwave.calibration.channel_screening import screen_channels
from fxwave.calibration.channels import Channel, ChannelFaults, channel_faults
from fxwave.calibration.deviations import Amplification, Deviations
from fxwave.calibration.nuisances import NUISANCES, Nuisance, Setting, read
from fxwave.calibration.readout import Readout
from fxwave.calibration.sampling import TimeGrid
from fxwave.calibration.screening import clipped, spikes
from fxwave.calibration.traces import ROLES, TraceIndex, rms
from fxwave.case.tables.readings import Readings

# These were chosen on the simulated laboratories of scripts/validate.py, unless a comment derives them.
# A baseline cancels the model's error but for that share of the change, so a smaller misfit is not worth a sweep.
_GOOD_ENOUGH = 0.012
_ASTRAY = 0.7  # a misfit from which a fit tells nothing
_REPAIRS = 2  # a channel that is still wrong after a repair is left out
_IN_PHASE = 0.93  # the coherence from which the speed need not be searched for
# The share of the speed to either side, and the phase between two trials.
_SEARCHED, _SEARCH_PHASE = 0.08, 2.0
_MOST_FITTED = 200_000  # readings; more would cost memory and tell nothing new
_GROSS = 1.5  # a factor on the first arrivals that no change of the specimen is taken to cause
# More than 3 % is no drift, and a smaller phase than this has a square far below any noise.
_MOST_DRIFT, _LINEAR_PHASE, _DRIFT_STEPS = 0.03, 0.02, 5


@dataclass(frozen=True)
class Model:
    """The wave in the known medium, under any deviations."""

    grid: TimeGrid
    traces: Callable[[Deviations], np.ndarray]  # on the grid, as (source, sensor, time)
    readings: Callable[[Deviations, Readings], np.ndarray]
    freedom: Callable[[], Freedom]
    differences: Differences


@dataclass(frozen=True)
class Calibrated:
    """Its readout has the columns `data`, and `baseline` if there is one, in the model's unit, and these:

    `raw`, the data as they were read; `factor` and `added`, which lead back to them; `stated`, the prediction of the
    case as it is written; `drive`; and with a baseline `slope`, of the wave by the logarithm of the speed.
    """

    readout: Readout
    deviations: Deviations  # at the time of the data
    amplification: Amplification
    drift: float = 1.0  # the factor on the speed since the baseline that the deviations include
    gain_drift: np.ndarray | float = (
        1.0  # a gross factor since the baseline, by survey, which the readout includes
    )
    delay: float = 0.0  # of the first match
    misfits: tuple[float, float] | None = None  # of the baseline, before and after


def calibrate(readout: Readout, model: Model, parts: Collection[str], baseline_noise: float) -> Calibrated:
    """The readout has the columns `data`, `stated`, `drive` and perhaps `baseline`. It is changed."""
    measured: list[str] = [name for name in ("data", "baseline") if name in readout.columns]
    if "screening" in parts:
        readout.drop(
            np.logical_or.reduce([clipped(readout.index, readout[name]) for name in measured]), "clipped"
        )
    if "baseline" not in measured:
        return _without_baseline(readout, parts)

    before = _misfit(readout["baseline"], readout["stated"])
    fit, delay = _fitted_baseline(readout, model, parts, baseline_noise)
    index, deviations, amplification = readout.index, fit.deviations, fit.amplification
    wave = model.readings(deviations, index.readings) if deviations else readout["stated"]
    factor, added = amplification.scale * amplification.relative(index), fit.added(index, readout["drive"])
    readout.columns |= {"wave": wave, "factor": factor, "added": added}
    if "screening" in parts:
        readout.drop(spikes(index, readout["baseline"], factor * wave + added), "spikes")
        _screen(readout, "baseline")
    _into_the_models_unit(readout, measured)
    weights = readout["factor"] / amplification.scale
    after = _misfit(weights * readout["baseline"], weights * readout["wave"])
    calibration = Calibrated(readout, deviations, amplification, delay=delay, misfits=(before, after))
    if "drift" not in parts:
        return calibration
    return _with_drift(replace(calibration, gain_drift=_without_range_switch(readout)), model)


def _without_baseline(readout: Readout, parts: Collection[str]) -> Calibrated:
    """Only gross faults can be told from a change before it is known. The rest is fitted along with it."""
    if "screening" in parts:
        readout.drop(spikes(readout.index, readout["data"]) & _are_huge(readout["data"]), "spikes")
        screen_channels(readout, "stated")
    index, data = readout.index, readout["data"]
    scale = _gross_factor(index, data, readout["stated"]) if "gains" in parts else 1.0
    readout.columns |= {"factor": np.full(len(data), scale), "added": np.zeros(len(data))}
    if "screening" in parts:
        readout.drop(spikes(index, readout["data"], scale * readout["stated"]), "spikes")
    _into_the_models_unit(readout, ["data"])
    return Calibrated(readout, Deviations(), _uniform(index, scale))


def _gross_factor(index: TraceIndex, values: np.ndarray, reference: np.ndarray) -> float:
    """The first arrivals over the reference's, or 1 if a change of the specimen could do as much."""
    values, reference = index.centred(values), index.centred(reference)
    is_early = index.running_share(reference) < 0.5
    heard, expected = (index.rms(own * is_early) for own in (values, reference))
    if not (audible := (expected > 0.1 * np.median(expected)) & (heard > 0)).any():
        return 1.0
    size = float(np.median(heard[audible] / expected[audible]))
    likeness = np.vdot(values / rms(values), reference / rms(reference)) / len(values)
    return (size if not 1 / _GROSS < size < _GROSS else 1) * (-1 if likeness < -0.8 else 1)


def _without_range_switch(readout: Readout) -> np.ndarray:
    """Takes a gross factor since the baseline out of each survey, and returns those."""
    surveys = readout.index.readings.survey_index
    bounds = np.searchsorted(surveys, np.arange(surveys.max() + 2))
    factors = np.array(
        [
            _gross_factor(readout.index.take(own), readout["data"][own], readout["baseline"][own])
            if own.stop > own.start
            else 1
            for own in itertools.starmap(slice, itertools.pairwise(bounds))
        ]
    )
    readout.columns |= {name: factors[surveys] * readout[name] for name in ("factor", "added")}
    readout.columns["data"] = (readout["raw"] - readout["added"]) / readout["factor"]
    return factors


def _fitted_baseline(
    readout: Readout, model: Model, parts: Collection[str], noise: float
) -> tuple[BaselineFit, float]:
    """The fit, and the delay of the first match. Channels that do not fit are repaired or left out."""
    bench, stated = _bench(readout, model, noise)
    scale = float(np.vdot(bench.values, stated) / (np.vdot(stated, stated) or 1))
    nothing = np.zeros([bench.index.size[role] for role in ROLES])
    plain = BaselineFit(
        Deviations(), _uniform(bench.index, 1), nothing, nothing[..., None] * bench.drive[0], nothing
    )
    enough, left = math.hypot(_GOOD_ENOUGH, noise), _misfit(bench.values, stated)
    if left > enough and scale and "gains" in parts:
        plain, left = (
            replace(plain, amplification=_uniform(bench.index, scale)),
            _misfit(bench.values, scale * stated),
        )
    if left <= enough or not stated.any():
        return plain, 0.0

    freedom = model.freedom()
    speed, wave, start = _searched_speed(bench, "speed" in freedom.groups)
    if not start.coherence:  # as with one reading a trace
        return plain, 0.0
    fit = fit_baseline(bench, freedom, start, speed, wave)
    for _ in range(_REPAIRS if "screening" in parts else 0):
        faults = _baseline_faults(bench, fit)
        if not (faults.left_out or faults.swapped or faults.blank):
            break
        readout.repair(replace(faults, reversed=[]), ["data", "baseline"])
        bench, _ = _bench(readout, model, noise)
        start = align(bench.index, bench.values, wave, model.grid)
        fit = fit_baseline(bench, freedom, start, speed, wave)
    heard = (
        fit.amplification.scale
        * fit.amplification.relative(bench.index)
        * (model.grid.sampler(bench.index) @ fit.wave.ravel())
    )
    # A fit that has gone astray may have found any gains, and dividing by those would spoil the data.
    if not _misfit(bench.values, heard + fit.added(bench.index, bench.drive)) < min(left, _ASTRAY):
        return replace(
            plain, amplification=_uniform(bench.index, start.scale if "gains" in parts else 1)
        ), start.delay
    for role in ROLES:
        readout.repairs.reversed += [
            (role, int(n)) for n in np.flatnonzero(fit.amplification.gains[role] < 0)
        ]
    return fit, start.delay


def _bench(readout: Readout, model: Model, noise: float) -> tuple[Bench, np.ndarray]:
    """Each reading of the baseline once, and without what may be a spike. Also the prediction for those."""
    index, values = readout.index, readout["baseline"]
    chosen = np.flatnonzero(~spikes(index, values))
    if index.readings.survey is not None:
        keys = np.column_stack([index.channel["source"], index.time, index.channel["sensor"]])[chosen]
        chosen = chosen[np.unique(keys, axis=0, return_index=True)[1]]
    if len(chosen) > _MOST_FITTED:
        chosen = np.sort(np.random.default_rng(0).choice(chosen, _MOST_FITTED, replace=False))
    readings = replace(index.readings.take(chosen), survey=None)
    own = TraceIndex(readings, index.size["source"], index.size["sensor"], index.period)
    sigma = noise * rms(values[chosen]) or None
    bench = Bench(
        own, values[chosen], readout["drive"][chosen], sigma, model.grid, model.traces, model.differences
    )
    return bench, readout["stated"][chosen]


def _searched_speed(bench: Bench, may_search: bool) -> tuple[float, np.ndarray, Alignment]:
    """The trials lie so close that the latest wave cannot skip a cycle between two of them."""
    step = _SEARCH_PHASE * bench.index.period / (2 * math.pi * bench.grid.times[-1])
    outwards = itertools.product(range(1, math.ceil(_SEARCHED / step) + 1), (1, -1)) if may_search else ()
    best: tuple[float, np.ndarray, Alignment] | None = None
    for speed in (1.0, *(math.exp(side * count * step) for count, side in outwards)):
        wave = bench.simulate(Deviations(speed))
        start = align(bench.index, bench.values, wave, bench.grid)
        if best is None or start.coherence > best[2].coherence:
            best = speed, wave, start
        if start.coherence > _IN_PHASE:
            break
    assert best
    return best


def _baseline_faults(bench: Bench, fit: BaselineFit) -> ChannelFaults:
    """Against the wave without its gains, for the fit has given a dead channel a gain of nothing."""
    index, sampler = bench.index, bench.grid.sampler(bench.index)
    signs = np.sign(fit.amplification.scale * fit.amplification.relative(index))

    def swap(first: Channel, second: Channel) -> np.ndarray:
        order = np.arange(index.size[first[0]])
        order[[first[1], second[1]]] = second[1], first[1]
        return sampler @ fit.wave.take(order, axis=ROLES.index(first[0])).ravel()

    values = bench.values - fit.added(index, bench.drive)
    return channel_faults(index, values, signs * (sampler @ fit.wave.ravel()), swap)


def _screen(readout: Readout, reference: str) -> None:
    """The data against a column that they should resemble. A spike would spoil its channel's likeness."""
    readout.drop(spikes(readout.index, readout["data"]) & _are_huge(readout["data"]), "spikes")
    screen_channels(readout, reference)
    readout.drop(spikes(readout.index, readout["data"], readout[reference]), "spikes")


def _are_huge(values: np.ndarray) -> np.ndarray:
    middle = np.median(values)
    return np.abs(values - middle) > 10 * np.quantile(np.abs(values - middle), 0.99)


def _into_the_models_unit(readout: Readout, names: list[str]) -> None:
    readout.columns["raw"] = readout["data"]
    readout.columns |= {name: (readout[name] - readout["added"]) / readout["factor"] for name in names}


def _with_drift(calibration: Calibrated, model: Model) -> Calibrated:
    """A drift that dwarfs the change goes into the model, and into the baseline, since it may be far from linear."""
    readout, deviations = calibration.readout, calibration.deviations
    index, first = readout.index, readout["wave"]
    phase, setting = 2 * math.pi * model.grid.times[-1] / index.period, Setting(index, readout["drive"][:, 0])
    others = {name: NUISANCES[name][1](setting) for name in ("gain", "trace offsets")}
    data, weights = (
        readout["data"] - readout["baseline"] + first,
        readout["factor"] ** 2 / rms(readout["factor"]) ** 2,
    )

    def wave_at(drift: float) -> np.ndarray:
        return model.readings(replace(deviations, speed=deviations.speed * math.exp(drift)), index.readings)

    drift, wave, adopted = 0.0, first, None
    for _ in range(_DRIFT_STEPS):
        slope = (wave_at(drift + PROBE / phase) - wave) / (PROBE / phase)
        reading = read(others | {"speed": Nuisance(slope[:, None])}, wave, data, weights)
        step, left = float(reading.amounts["speed"][0]), rms(data - reading.values)
        if adopted is None or rms(wave - first) > 2 * left:
            adopted = drift, wave, slope
        is_worth_it = abs(step) * phase > _LINEAR_PHASE and abs(drift + step) * rms(slope) > left
        if not is_worth_it or abs(drift + step) > _MOST_DRIFT or index.readings.survey is not None:
            break
        wave = wave_at(drift := drift + step)
    assert adopted
    drift, wave, readout.columns["slope"] = adopted
    readout.columns["baseline"] = readout["baseline"] + (wave - first)
    deviations = replace(deviations, speed=deviations.speed * math.exp(drift))
    return replace(calibration, deviations=deviations, drift=math.exp(drift))


def _uniform(index: TraceIndex, scale: float) -> Amplification:
    return Amplification(scale, {role: np.ones(index.size[role]) for role in ROLES})


def _misfit(measured: np.ndarray, modelled: np.ndarray) -> float:
    return rms(measured - modelled) / (rms(measured) or 1)
