"""Fits the laboratory to the baseline, or else to the data themselves, and mends the channels that do not fit."""

import itertools
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from fxwave.calibration.alignment import Alignment, align
from fxwave.calibration.baseline import BaselineFit, fit_baseline
from fxwave.calibration.bench import GOOD_ENOUGH, Bench, Freedom
from fxwave.calibration.channels import Channel, ChannelFaults, channel_faults
from fxwave.calibration.deviations import Deviations
from fxwave.calibration.explanation import ASTRAY
from fxwave.calibration.laboratory import Laboratory
from fxwave.calibration.noise import white_noise
from fxwave.calibration.parameters import Differences
from fxwave.calibration.readout import Readout
from fxwave.calibration.sampling import TimeGrid
from fxwave.calibration.screening import spikes
from fxwave.calibration.traces import ROLES, rms

_IN_PHASE = 0.93  # the coherence from which the speed need not be searched for
# Limit: the share of the speed that is searched to either side.
_SEARCHED = 0.08
# Limit: a channel that is still wrong after a repair is left out.
_REPAIRS = 2
# Limit: more readings would cost memory and tell nothing new.
_MOST_FITTED = 200_000


@dataclass(frozen=True)
class Model:
    """The wave in the known medium, under any deviations."""

    grid: TimeGrid
    traces: Callable[[Deviations], np.ndarray]  # on the grid, as (source, sensor, time)
    freedom: Callable[[], Freedom]
    differences: Differences


def fit_laboratory(
    readout: Readout, model: Model, parts: Collection[str], noise: float, scale: float
) -> tuple[Laboratory, float]:
    """The laboratory, and the delay of the first match. `scale` is the unit of data that have no baseline.

    Such data hold the change too, which any parameter mimics a little. So their fit stands only if it explains
    most of their misfit, and data whose scale is right stay as they are.
    """
    has_baseline = "baseline" in readout.columns
    bench, stated = _bench(readout, model, noise)
    left = misfit(bench.values, scale * stated)
    if has_baseline and "gains" in parts and not _is_explained(bench, stated):
        scale = float(np.vdot(bench.values, stated) / (np.vdot(stated, stated) or 1)) or 1
        left = misfit(bench.values, scale * stated)
    plain = Laboratory.plain(bench.index, scale)
    if _is_explained(bench, scale * stated) or not stated.any():
        return plain, 0.0

    freedom = model.freedom()
    speed, wave, start = _searched_speed(bench, "speed" in freedom.parameters.names)
    if not start.coherence:  # as with one reading a trace
        return plain, 0.0
    if not has_baseline and start.coherence < 1 - ASTRAY**2:
        return plain, start.delay
    fit = fit_baseline(bench, freedom, start, speed, wave)
    for _ in range(_REPAIRS if has_baseline and "screening" in parts else 0):
        faults = _faults(bench, fit)
        if not (faults.left_out or faults.swapped or faults.blank):
            break
        readout.repair(replace(faults, reversed=[]), ["data", "baseline"])
        bench, _ = _bench(readout, model, noise)
        start = align(bench.index, bench.values, wave, model.grid)
        fit = fit_baseline(bench, freedom, start, speed, wave)

    laboratory = fit.laboratory
    heard = fit.heard + laboratory.added(bench.index, bench.drive)
    after = misfit(bench.values, heard)
    if not has_baseline and not freedom.least_cut * fit.unexplained < min(left, ASTRAY):
        return plain, start.delay
    # A fit that has gone astray may have found any gains, and dividing by those would spoil the data.
    if not after < min(left, math.sqrt(ASTRAY)):
        return Laboratory.plain(bench.index, start.scale if "gains" in parts else 1), start.delay
    for role, gains in (laboratory.gains or {}).items():
        readout.repairs.reversed += [(role, int(number)) for number in np.flatnonzero(gains < 0)]
    return laboratory, start.delay


def misfit(measured: np.ndarray, modelled: np.ndarray) -> float:
    return rms(measured - modelled) / (rms(measured) or 1)


def _is_explained(bench: Bench, predicted: np.ndarray) -> bool:
    shown = white_noise(bench.index, bench.values - predicted, np.ones(len(predicted))) or 0
    noise = bench.noise or min(shown / rms(bench.values), GOOD_ENOUGH)
    return misfit(bench.values, predicted) <= math.hypot(GOOD_ENOUGH, noise)


def _bench(readout: Readout, model: Model, noise: float) -> tuple[Bench, np.ndarray]:
    """Each reading once, and without what may be a spike. Also the prediction for those."""
    index = readout.index
    values = readout.columns.get("baseline", readout["data"])
    chosen = np.flatnonzero(~spikes(index, values))
    if index.readings.survey is not None:
        keys = np.column_stack([index.channel["source"], index.time, index.channel["sensor"]])[chosen]
        chosen = chosen[np.unique(keys, axis=0, return_index=True)[1]]
    if len(chosen) > _MOST_FITTED:
        chosen = np.sort(np.random.default_rng(0).choice(chosen, _MOST_FITTED, replace=False))
    own = index.of(replace(index.readings.take(chosen), survey=None))
    drive = readout["drive"][chosen]
    bench = Bench(own, values[chosen], drive, noise, model.grid, model.traces, model.differences)
    return bench, readout["stated"][chosen]


def _searched_speed(bench: Bench, may_search: bool) -> tuple[float, np.ndarray, Alignment]:
    """The trials lie so close that the latest wave is within a radian of one of them."""
    step = bench.index.period / (math.pi * bench.grid.times[-1])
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


def _faults(bench: Bench, fit: BaselineFit) -> ChannelFaults:
    """Against the wave without its gains, for the fit has given a dead channel a gain of nothing."""
    index, sampler = bench.index, bench.grid.sampler(bench.index)

    def swap(first: Channel, second: Channel) -> np.ndarray:
        order = np.arange(index.size[first[0]])
        order[[first[1], second[1]]] = second[1], first[1]
        return sampler @ fit.wave.take(order, axis=ROLES.index(first[0]))[index.pairs].ravel()

    values = bench.values - fit.laboratory.added(index, bench.drive)
    return channel_faults(index, values, fit.heard / np.abs(fit.laboratory.factor(index)), swap)
