"""Fits the laboratory to a measurement of the known specimen, by Gauss–Newton steps.

    reading = scale × gains × (response ∗ wave) + offset + leak × drive

Only the speed, the damping and the positions need the wave's derivatives. In a static medium the
response commutes with the wave equation, so it is fitted to the traces.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from fxwave.calibration.alignment import Alignment
from fxwave.calibration.deviations import Amplification, Deviations, Response
from fxwave.calibration.noise import outlier_weights, variance_per_freedom
from fxwave.calibration.regression import Amounts, Columns, Regression, beyond_chance
from fxwave.calibration.sampling import TimeGrid, delayed, filtered
from fxwave.calibration.traces import ROLES, TraceIndex, indicator, rms

PROBE = 0.05  # the phase, in radians, by which a difference quotient moves the latest wave
# These were chosen on the simulated laboratories of scripts/validate.py, unless a comment derives them.
_RESPONSE = (-3, 6)  # its span around the delay, in periods
_POSITION_SPREAD, _FARTHEST = 0.02, 0.125  # of a shift, in wavelengths
_LEAST_EFFECT = 0.003  # of the readings, for a group of parameters to be kept
# Changes of the wave: that end the fit, and that call for new difference quotients.
_SETTLED, _STALE = 0.002, 0.08
_MOST_STEPS, _CHEAP_STEPS = 10, 3  # with a sweep each, and without
_WAVE = ("speed", "damping", "added damping", "positions")


Differences = Callable[[Deviations, np.ndarray, list[Deviations]], list[np.ndarray]]
"""From deviations, their traces and a few nearby ones to what each of those adds to the traces."""


@dataclass(frozen=True)
class Freedom:
    """What may be fitted, with its natural units."""

    groups: Collection[str]
    slots: dict[
        str, np.ndarray
    ]  # by role and as (channel, axis), the number of each shift, or −1 if it has none
    wavelength: float
    damping: float  # that lets a wave fall to 1/e by the end
    earliest: float  # delay of the response: no further than the signal is silent at first
    latest: float  # time of a reading that the filtered traces predict
    model_error: float  # relative to the readings; many parameters could absorb it


@dataclass(frozen=True)
class BaselineFit:
    deviations: Deviations
    amplification: Amplification
    offsets: np.ndarray  # as (source, sensor)
    leak: np.ndarray  # as (source, sensor, term of the drive)
    wave: np.ndarray  # filtered and in the model's unit, as (source, sensor, time)

    def added(self, index: TraceIndex, drive: np.ndarray) -> np.ndarray:
        pairs = tuple(index.channel[role] for role in ROLES)
        return self.offsets[pairs] + (self.leak[pairs] * drive).sum(axis=1)


@dataclass(frozen=True)
class Bench:
    """The readings, and the model's way to predict them."""

    index: TraceIndex
    values: np.ndarray
    drive: np.ndarray  # as (reading, term): the signal and its rate
    noise: float | None  # of a reading
    grid: TimeGrid
    simulate: Callable[[Deviations], np.ndarray]  # as (source, sensor, time)
    differences: Differences


def fit_baseline(
    bench: Bench, freedom: Freedom, start: Alignment, speed: float, wave: np.ndarray
) -> BaselineFit:
    """Fit all groups of parameters, then fewer. `start` aligns the `wave` at that factor on the `speed`."""
    fit = _Fit(bench, freedom, start)
    amounts, groups = fit.first_amounts(speed), fit.groups
    slopes, is_chosen = fit.slopes(amounts, wave, groups), False
    for _ in range(_MOST_STEPS):
        linear = _Linearised(wave, slopes, amounts)
        amounts = fit.improved(amounts, linear, groups)
        moved = rms(linear.at(amounts, freedom) - wave) / rms(wave)
        if moved < _STALE and not is_chosen:
            amounts, groups = fit.thinned_out(amounts, linear, groups)
            moved, is_chosen = rms(linear.at(amounts, freedom) - wave) / rms(wave), True
        if moved < _SETTLED:
            wave = linear.at(amounts, freedom)
            break
        wave = bench.simulate(fit.deviations(amounts))
        slopes = fit.slopes(amounts, wave, groups) if moved > _STALE else slopes
    return fit.result(amounts, wave, groups)


Slopes = dict[str | tuple[str, int], np.ndarray]
"""The traces' derivatives by a parameter of the medium, or by a move of a role's channels along an axis."""


@dataclass(frozen=True)
class _Linearised:
    wave: np.ndarray
    slopes: Slopes
    origin: Amounts

    def at(self, amounts: Amounts, freedom: Freedom) -> np.ndarray:
        wave = self.wave.copy()
        for key, slope in self.slopes.items():
            if isinstance(key, str):
                wave += (amounts[key] - self.origin[key]) * slope
            else:
                moves = np.append(amounts["positions"] - self.origin["positions"], 0)[
                    freedom.slots[key[0]][:, key[1]]
                ]
                wave += (moves[:, None, None] if key[0] == "source" else moves[:, None]) * slope
        return wave


class _Fit:
    """Each amount is 0 where the case is right. Readings are in the model's unit, as far as the start knows it."""

    def __init__(self, bench: Bench, freedom: Freedom, start: Alignment) -> None:
        self._bench, self._freedom, self._start, index, grid = bench, freedom, start, bench.index, bench.grid
        self._index, self._sampler = index, grid.sampler(index)
        self._scale = start.scale if "gains" in freedom.groups else 1.0
        self._values, self._signs = (
            bench.values / self._scale,
            {role: np.sign(start.gains[role]) for role in ROLES},
        )
        first, last = (start.delay + periods * index.period for periods in _RESPONSE)
        self._lags = grid.lags(max(first, freedom.earliest), min(max(last, index.period), grid.times[-1] / 2))
        self._phase = 2 * math.pi * grid.times[-1] / index.period
        # One usual channel of each role keeps its gain, or all could grow while the response shrinks.
        self._anchors = {
            role: min(
                np.unique(index.channel[role]), key=lambda n: abs(math.log(abs(start.gains[role][n]))) or 9
            )
            for role in ROLES
        }
        terms = bench.drive.shape[1]
        self._additive: dict[str, Columns] = {
            "offsets": indicator(index.trace, index.count),
            "leak": sum(
                indicator(terms * index.trace + k, terms * index.count, bench.drive[:, k])
                for k in range(terms)
            ),
        }
        self._sizes = {name: columns.shape[1] for name, columns in self._additive.items()}
        self._sizes |= {f"{role} gains": index.size[role] for role in ROLES} | {"response": len(self._lags)}
        self._sizes |= dict.fromkeys(("scale", *_WAVE), 1)
        self._sizes["positions"] = 1 + max(slots.max() for slots in freedom.slots.values())
        allowed = {
            *freedom.groups,
            *(("scale", "source gains", "sensor gains") * ("gains" in freedom.groups)),
        }
        self.groups = [name for name, size in self._sizes.items() if size and name in allowed]

    def first_amounts(self, speed: float) -> Amounts:
        amounts = {name: np.zeros(size) for name, size in self._sizes.items()}
        amounts["speed"][:] = math.log(speed)
        for role in ROLES if "scale" in self.groups else ():
            amounts[f"{role} gains"] = np.log(np.abs(self._start.gains[role]))
        return amounts

    def deviations(self, amounts: Amounts) -> Deviations:
        """The deviations that these amounts stand for, but for the response."""
        shifts = np.append(amounts["positions"] * self._freedom.wavelength, 0)
        return Deviations(
            math.exp(amounts["speed"][0]),
            1 + float(amounts["damping"][0]),
            float(amounts["added damping"][0]) * self._freedom.damping,
            {role: shifts[slots] for role, slots in self._freedom.slots.items()} if shifts.any() else {},
        )

    def slopes(self, amounts: Amounts, wave: np.ndarray, groups: list[str]) -> Slopes:
        here = self.deviations(amounts)
        probes: dict[str | tuple[str, int], tuple[Deviations, float]] = {}
        for name, step in (("speed", PROBE / self._phase), ("damping", PROBE), ("added damping", PROBE)):
            if name in groups:
                probes[name] = self.deviations(amounts | {name: amounts[name] + step}), step
        step = PROBE / (2 * math.pi)
        for role, slots in self._freedom.slots.items() if "positions" in groups else ():
            for axis in np.flatnonzero((slots >= 0).any(axis=0)):
                nudge = step * self._freedom.wavelength * (slots >= 0) * (np.arange(slots.shape[1]) == axis)
                shifts = here.shifts | {role: here.shifts.get(role, 0) + nudge}
                probes[role, int(axis)] = replace(here, shifts=shifts), step
        differences = self._bench.differences(here, wave, [nearby for nearby, _ in probes.values()])
        return {key: difference / probes[key][1] for key, difference in zip(probes, differences, strict=True)}

    def improved(self, amounts: Amounts, linear: _Linearised, groups: list[str]) -> Amounts:
        """Improve the amounts by a few steps that take no sweep."""
        if (
            "response" in groups and not amounts["response"].any()
        ):  # nothing else has a slope until the phase is right
            amounts = self._stepped(
                amounts, linear, [name for name in ("response", "offsets") if name in groups]
            )
        for _ in range(_CHEAP_STEPS):
            # The response can take any size, so the scale then stays.
            free = [name for name in groups if name != "scale" or "response" not in groups]
            trial = self._stepped(amounts, linear, free)
            if trial["added damping"][0] < 0 and "added damping" in free:
                amounts = amounts | {"added damping": np.zeros(1)}
                trial = self._stepped(amounts, linear, [name for name in free if name != "added damping"])
            amounts = trial
        reach = 1 / self._phase  # beyond a radian, the slope says nothing
        limits = {
            "speed": (linear.origin["speed"] - reach, linear.origin["speed"] + reach),
            "damping": (-1, np.inf),
            "positions": (-_FARTHEST, _FARTHEST),
        }
        return amounts | {name: amounts[name].clip(*limit) for name, limit in limits.items()}

    def thinned_out(
        self, amounts: Amounts, linear: _Linearised, groups: list[str]
    ) -> tuple[Amounts, list[str]]:
        """Drop the groups that explain too little."""
        if not groups:
            return amounts, groups
        regression, target, residual, weights = self._regression(amounts, linear, groups)
        noise = self._bench.noise and self._bench.noise / abs(self._scale)
        variance, per_freedom = variance_per_freedom(self._index, residual, weights, noise)
        energy = len(residual) * rms(self._index.centred(self._values)) ** 2

        def needed(name: str, count: int) -> float:
            chance = beyond_chance(count) * (variance if name == "offsets" else per_freedom)
            return (
                0
                if name == "scale"
                else max(chance, energy * max(_LEAST_EFFECT, self._freedom.model_error) ** 2)
            )

        kept = regression.supported(target, needed)
        if kept == groups:
            return amounts, groups
        fitted = regression.fit(target, kept)
        if "response" in kept:  # the two can stand in for each other
            fitted |= {name: amounts[name] for name in ("scale", "response")}
        return self.improved(amounts | fitted, linear, kept), kept

    def result(self, amounts: Amounts, wave: np.ndarray, groups: list[str]) -> BaselineFit:
        scale, gains = self._scale * math.exp(amounts["scale"][0]), {}
        for role in ROLES:
            logs, is_used = amounts[f"{role} gains"], np.unique(self._index.channel[role])
            middle = np.median(logs[is_used])
            gains[role], scale = np.ones(len(logs)), scale * math.exp(middle)
            gains[role][is_used] = (self._signs[role] * np.exp(logs - middle))[is_used]
        deviations = self.deviations(amounts)
        if "response" in groups:
            lags, taps = self._response(amounts)
            size = rms(filtered(wave, lags, taps)) / rms(wave)
            deviations = replace(deviations, response=Response(lags * self._bench.grid.step, taps / size))
            wave, scale = filtered(wave, lags, taps / size), scale * size
        pairs = tuple(self._index.channel_of_trace[role] for role in ROLES)
        offsets, leak = np.zeros(wave.shape[:2]), np.zeros((*wave.shape[:2], self._bench.drive.shape[1]))
        offsets[pairs], leak[pairs] = amounts["offsets"], amounts["leak"].reshape(self._index.count, -1)
        return BaselineFit(
            deviations, Amplification(scale, gains), self._scale * offsets, self._scale * leak, wave
        )

    def _response(self, amounts: Amounts) -> tuple[np.ndarray, np.ndarray]:
        return np.append(self._lags, 0), np.append(amounts["response"], 1)

    def _stepped(self, amounts: Amounts, linear: _Linearised, free: list[str]) -> Amounts:
        if not free:
            return amounts
        regression, target, _, _ = self._regression(amounts, linear, free)
        fitted = regression.fit(target)
        for name in {"scale", "source gains", "sensor gains"} & fitted.keys():
            fitted[name] = amounts[name] + (fitted[name] - amounts[name]).clip(-1, 1)
        return amounts | fitted

    def _regression(
        self, amounts: Amounts, linear: _Linearised, free: list[str]
    ) -> tuple[Regression, np.ndarray, np.ndarray, np.ndarray]:
        """For the amounts themselves, not for a step, so that leaving a group out sets it to 0.

        Also its target, the residual and the weights.
        """
        index, freedom, wave = self._index, self._freedom, linear.at(amounts, self._freedom)
        gains = {role: self._signs[role] * np.exp(amounts[f"{role} gains"]) for role in ROLES}
        factors = math.exp(amounts["scale"][0]) * Amplification(1, gains).relative(index)

        def read(traces: np.ndarray) -> np.ndarray:
            return factors * (self._sampler @ filtered(traces, *self._response(amounts)).ravel())

        heard = read(wave)
        columns = self._additive | {"scale": heard[:, None]}
        for role, anchor in self._anchors.items():
            channels = index.channel[role]
            columns[f"{role} gains"] = indicator(channels, index.size[role], heard * (channels != anchor))
        if "response" in free:
            echoes = [self._sampler @ delayed(wave, lag).ravel() for lag in self._lags]
            columns["response"] = factors[:, None] * np.transpose(echoes)
        for key, slope in linear.slopes.items():
            if isinstance(key, str):
                columns[key] = read(slope)[:, None]
            elif "positions" in free:
                slots = freedom.slots[key[0]][index.channel[key[0]], key[1]]
                part = indicator(slots.clip(0), self._sizes["positions"], read(slope) * (slots >= 0))
                columns["positions"] = columns.get("positions", 0) + part

        residual = self._values - heard - sum(self._additive[name] @ amounts[name] for name in self._additive)
        # A trace that the model misses by far, such as a faulty channel's, must not pull the others along.
        misses = index.rms(index.centred(residual))
        usual = max(float(np.median(misses)), 1e-4 * rms(heard))
        weights = (2 * usual / np.maximum(misses, 2 * usual))[index.trace] ** 2
        weights *= outlier_weights(index, index.centred(residual), usual) * (index.time <= freedom.latest)
        spreads = {"source gains": 1, "sensor gains": 1, "response": 1, "positions": _POSITION_SPREAD}
        # While the fit is poor, its residual is far from white, and a ridge for white noise would be too weak.
        variance = usual**2 * min(max(usual / rms(heard) / 0.01, 1), len(residual) / index.count)
        ridges = {name: variance / spread**2 for name, spread in spreads.items()}
        regression = Regression({name: columns[name] for name in free}, weights, ridges)
        return (
            regression,
            residual + regression.values({name: amounts[name] for name in free}),
            residual,
            weights,
        )
