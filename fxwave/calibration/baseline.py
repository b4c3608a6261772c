"""Fits the laboratory and the intact specimen to a measurement, by Gauss–Newton steps.

    reading = gains × own responses ∗ common response ∗ wave + offset + leak × drive

Only the parameters of parameters.py need the wave's derivatives. In a static medium the responses commute with the
wave equation, so they are fitted to the traces.
"""

import copy
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from fxwave.calibration.alignment import Alignment
from fxwave.calibration.channel_effects import ChannelEffects, channel_effects, gains_and_filters
from fxwave.calibration.deviations import Deviations, Response
from fxwave.calibration.noise import outlier_weights, white_noise
from fxwave.calibration.nuisances import NUISANCES, Setting, allowed, of_slopes
from fxwave.calibration.parameters import SPECIMEN, Amounts, Differences, Parameters
from fxwave.calibration.ranges import changed_ranges
from fxwave.calibration.regression import (
    LABORATORY,
    TRACE,
    TRANSDUCER,
    LeastSquares,
    Nuisance,
    Regression,
    Residual,
)
from fxwave.calibration.sampling import TimeGrid, delayed, filtered
from fxwave.calibration.selection import LEAST_EFFECT, LINEAR, TRUSTED, Addition, Selection
from fxwave.calibration.spectra import RINGING, Spectra
from fxwave.calibration.traces import ROLES, TraceIndex, rms
from fxwave.case.thresholds import NEGLIGIBLE

GOOD_ENOUGH = 0.012  # a misfit; a baseline cancels the model's error but for that share of the change
# Limit: of the steps with a sweep each, and of those between two sweeps.
_MOST_STEPS = 12
_OF_CHANNELS = ("gain", "gains", "ranges", "delays", "responses", "offsets", "leak")
_AT_FIRST = ("response", "gain", "speed", "damping", "added damping")


@dataclass(frozen=True)
class Bench:
    """The readings, and the model's way to predict them."""

    index: TraceIndex
    values: np.ndarray
    drive: np.ndarray  # as (reading, term): the signal and its rate
    noise: float  # relative to the readings, as it is stated
    grid: TimeGrid
    simulate: Callable[[Deviations], np.ndarray]  # as (source, sensor, time)
    differences: Differences


@dataclass(frozen=True)
class Freedom:
    """What may be fitted."""

    parts: Collection[str]  # of [calibration]
    parameters: Parameters
    earliest: float  # delay of the response: no further than the signal is silent at first
    latest: float  # time of a reading that the filtered traces predict
    model_error: float  # relative to the readings; many parameters could absorb it
    doubt: float = 0.0  # see Selection; it is for readings that may hold a change


@dataclass(frozen=True)
class Laboratory:
    """What a fit has found. Arrays that belong to traces are (source, sensor, ...)."""

    factors: np.ndarray  # on each trace, with their signs
    offsets: np.ndarray
    leak: np.ndarray  # for each term of the drive
    scale: float = 1.0  # the usual factor
    gains: dict[str, np.ndarray] | None = None  # by role, and relative to that
    filters: np.ndarray | None = None  # the logarithms of the channels' own responses
    channels: dict[str, ChannelEffects] | None = None
    deviations: Deviations = Deviations()  # noqa: RUF009
    amounts: Amounts | None = None  # of the parameters
    parameters: Parameters | None = None
    fitted: Collection[tuple[str, str]] = ()  # the nuisances, each with its kind of owner

    @classmethod
    def plain(cls, index: TraceIndex, scale: float) -> "Laboratory":
        shape = (index.size["source"], index.size["sensor"])
        return cls(np.full(shape, scale), np.zeros(shape), np.zeros((*shape, 2)), scale)

    def factor(self, index: TraceIndex) -> np.ndarray:
        return self.factors[index.pairs][index.trace]

    def added(self, index: TraceIndex, drive: np.ndarray) -> np.ndarray:
        leak = (self.leak[index.pairs][index.trace] * drive).sum(axis=1)
        return self.offsets[index.pairs][index.trace] + leak


@dataclass(frozen=True)
class BaselineFit:
    laboratory: Laboratory
    wave: np.ndarray  # with the common response, in the model's unit, as (source, sensor, time)
    heard: np.ndarray  # the readings of that with the channels' own responses, without gains
    unexplained: (
        float  # the share of the usual trace beyond the noise, raised by what the fit takes up by chance
    )


def fit_baseline(
    bench: Bench, freedom: Freedom, start: Alignment, speed: float, wave: np.ndarray
) -> BaselineFit:
    """`start` aligns the `wave` at that factor on the `speed`."""
    fit = _Fit(bench, freedom, start, speed, wave)
    for _ in range(_MOST_STEPS):
        fit.improve()
        moved = fit.moved()
        if (
            moved < LINEAR
            and fit.misses() > math.hypot(GOOD_ENOUGH, freedom.model_error)
            and fit.learn_specimen()
        ):
            continue
        # What is left of a step is its square.
        if moved < LINEAR / 4:
            break
        fit.march(renews_slopes=moved > LINEAR)
    return fit.result()


class _Fit:
    """Readings are in the model's unit, as far as the start knows it."""

    # These belong to the present amounts; see _linearise.
    _regression: Regression
    _selection: Selection
    _residual: Residual

    def __init__(
        self, bench: Bench, freedom: Freedom, start: Alignment, speed: float, wave: np.ndarray
    ) -> None:
        self._bench, self._freedom = bench, freedom
        self._index = index = bench.index
        self._parameters = parameters = freedom.parameters
        self._sampler = bench.grid.sampler(index)
        self._spectra = Spectra(bench.grid, wave[index.pairs])
        has_gains = "gains" in freedom.parts
        self._scale = start.scale if has_gains else 1.0
        self._signs = {role: np.sign(start.gains[role]) for role in ROLES}
        self._values = bench.values / self._scale
        self._drive = bench.drive * rms(self._values)
        first = max(start.delay - RINGING / 2 * index.period, freedom.earliest)
        last = max(start.delay + RINGING * index.period, index.period)
        self._lags = bench.grid.lags(first, min(last, bench.grid.times[-1] / 2))

        self._origin = parameters.zeros()
        self._origin["speed"][:] = math.log(speed) * parameters.phase
        self._wave = wave
        self._slopes: dict[str, np.ndarray] = {}
        self._add_slopes([name for name in parameters.names if name not in SPECIMEN])

        self._amounts = np.zeros(0)
        self._linearise()
        self._amounts = np.zeros(self._regression.size)
        self._place("speed", self._origin["speed"])
        groups = [self._regression.group(name) for name in _AT_FIRST]
        for role in ROLES if has_gains else ():
            groups.append(self._regression.group("gains", role))
            self._place("gains", np.log(np.abs(start.gains[role])), role)
        self._linearise()
        self._additions: list[Addition] = [self._selection.of_owners(group) for group in groups if group]
        # Nothing else has a slope until the phase is right.
        for _ in range(2 * (groups[0] is not None)):
            self._step(self._additions[0].chosen)

    def improve(self) -> None:
        """Steps that take no sweep. Nuisances are chosen where the steps have settled near the last sweep."""
        for _ in range(_MOST_STEPS):
            before = self._residual.energies.sum()
            self._step(self._selection.chosen(self._additions))
            if self._residual.energies.sum() < (1 - LINEAR) * before:
                continue
            if self.moved() > LINEAR:
                return
            chosen = self._selection.chosen(self._additions)
            self._add_ranges()
            extended = self._selection.extended(self._additions, self._residual)
            self._additions = self._selection.pruned(extended, self._residual, self._amounts)
            if np.array_equal(chosen, self._selection.chosen(self._additions)):
                return
            self._step(self._selection.chosen(self._additions), drops_others=True)

    def moved(self) -> float:
        """How far the wave is from that of the last sweep."""
        return rms(self._linear_wave() - self._wave) / rms(self._wave)

    def misses(self) -> float:
        """The share of the usual trace that is left beyond the noise."""
        variances = self._residual.energies / self._index.sums(self._regression.weights).clip(1)
        return math.sqrt(max(np.median(variances) - self._noise**2, 0)) / rms(self._heard)

    def learn_specimen(self) -> bool:
        """Whether there was more to try."""
        names = [name for name in self._parameters.names if name not in self._slopes]
        if names:
            self._add_slopes(names)
            self._linearise()
        return bool(names)

    def march(self, *, renews_slopes: bool) -> None:
        self._origin = self._wave_amounts()
        self._wave = self._bench.simulate(self._parameters.deviations(self._origin))
        if renews_slopes:
            self._add_slopes(
                [name for name in self._slopes if name not in SPECIMEN or self._origin[name].any()]
            )
        self._linearise()

    def result(self) -> BaselineFit:
        index, regression = self._index, self._regression
        amounts, local = self._wave_amounts(), regression.local(self._amounts)
        deviations, wave = self._parameters.deviations(amounts), self._linear_wave()
        size = 1.0
        if self._own("response").any():
            lags, taps = self._response()
            size = rms(filtered(wave, lags, taps)) / rms(wave)
            deviations = replace(deviations, response=Response(lags * self._bench.grid.step, taps / size))
            wave = filtered(wave, lags, taps / size)

        channels = {role: channel_effects(regression, self._amounts, self._spectra, role) for role in ROLES}
        gains = {role: self._signs[role] * np.exp(channels[role].gains[0]) for role in ROLES}
        _, own = gains_and_filters(regression, self._amounts, self._spectra)
        sizes = size * self._gains
        factors = self._scale * index.sums(sizes) / index.lengths
        scale = float(np.median(factors / np.outer(*gains.values())[index.pairs]))
        laboratory = Laboratory.plain(index, scale)
        laboratory.factors[index.pairs] = factors
        if "offsets" in regression.shapes_of:
            laboratory.offsets[index.pairs] = self._scale * local[:, regression.shapes_of["offsets"][0]]
        if "leak" in regression.shapes_of:
            laboratory.leak[index.pairs] = (
                self._scale * rms(self._values) * local[:, regression.shapes_of["leak"]]
            )
        if own is not None:
            filters = np.zeros((*wave.shape[:2], own.shape[1]), complex)
            filters[index.pairs] = own
            laboratory = replace(laboratory, filters=filters)
        fitted = [(own.name, own.kind) for own in regression.groups if self._amounts[own.parameters].any()]
        laboratory = replace(laboratory, fitted=fitted, parameters=self._parameters)
        laboratory = replace(
            laboratory, gains=gains, channels=channels, deviations=deviations, amounts=amounts
        )
        return BaselineFit(
            laboratory, wave, self._heard / sizes, self.misses() / self._selection.spare(self._additions)
        )

    def _add_ranges(self) -> None:
        group = self._regression.group("ranges", TRACE)
        if group and (logs := changed_ranges(self._index, self._values, self._heard)).any():
            self._additions.append(self._selection.of_owners(group, logs != 0))
            self._amounts[group.parameters[:, 0]] += logs
            self._linearise()

    def _step(self, chosen: np.ndarray, *, drops_others: bool = False) -> None:
        """One of Levenberg and Marquardt. Gains and filters can stand in for each other, but only to first order."""
        if self._own("response").any():  # it can take any size
            chosen = chosen & ~self._regression.mask(
                [own for own in self._regression.groups if own.name == "gain"]
            )
        start = copy.copy(self)
        before = self._residual.energies.sum()
        for damping in (NEGLIGIBLE**2, NEGLIGIBLE, 1):
            self._amounts = start._stepped(chosen, drops_others, damping)
            if (moved := self.moved()) > TRUSTED:
                for name, own in self._wave_amounts().items():
                    self._place(name, self._origin[name] + (own - self._origin[name]) * TRUSTED / moved)
            self._linearise()
            if drops_others or self._residual.energies.sum() < (1 + LINEAR) * before:
                return

    def _stepped(self, chosen: np.ndarray, drops_others: bool, damping: float) -> np.ndarray:
        regression = self._regression
        weights = self._selection.robust_weights(self._residual)
        kept = self._amounts * self._selection.chosen(self._additions) if drops_others else self._amounts
        if (
            damping < NEGLIGIBLE
        ):  # the ridge then draws what all channels' filters share into the common response
            kept = kept * ~(
                chosen
                & regression.mask([own for own in regression.groups if own.nuisance.filters is not None])
            )
        lowest, highest = self._limits()
        # An amount that would pass its limit stays there, and the others are fitted again.
        for _ in range(2):
            residual = regression.less(self._residual, regression.local(kept - self._amounts))
            amounts = kept + LeastSquares(regression, chosen, trace_weights=weights, damping=damping).amounts(
                residual
            )
            is_beyond = (amounts < lowest) | (amounts > highest)
            if not is_beyond.any():
                break
            kept = np.where(is_beyond, amounts.clip(lowest, highest), kept)
            chosen = chosen & ~is_beyond
        return amounts.clip(lowest, highest)

    def _limits(self) -> tuple[np.ndarray, np.ndarray]:
        limits = np.tile([[-np.inf], [np.inf]], self._regression.size)
        for group in self._regression.groups:
            own = group.parameters.ravel()
            if group.name in self._origin:
                limits[:, own] = np.array(self._parameters.limits(group.name))[:, None]
            elif group.nuisance.is_gain or group.nuisance.filters is not None:
                limits[:, own] = self._amounts[own] + np.array([[-TRUSTED], [TRUSTED]])
        return limits[0], limits[1]

    def _linearise(self) -> None:
        """Predict the readings for the amounts, and set up the regression for the next step."""
        index, spectra, freedom = self._index, self._spectra, self._freedom
        gains = np.outer(*self._signs.values())[index.pairs][index.trace]
        filters, added = None, np.zeros(len(gains))
        if self._amounts.any():
            regression = self._regression
            sizes, filters = gains_and_filters(regression, self._amounts, spectra)
            gains = gains * sizes
            additive = regression.mask([own for own in regression.groups if own.name in ("offsets", "leak")])
            added = regression.values(self._amounts * additive)

        wave = self._linear_wave()[index.pairs]
        traces = filtered(wave, *self._response())
        if filters is not None:
            traces += spectra.to_traces(np.expm1(filters) * spectra.of_traces(traces))
        self._gains = gains
        self._heard = gains * (self._sampler @ traces.ravel())
        left = self._values - self._heard - added

        usual = max(float(np.median(index.rms(index.centred(left)))), LEAST_EFFECT * rms(self._heard))
        weights = outlier_weights(index, index.centred(left), usual) * (index.time <= freedom.latest)
        self._regression = Regression(index, self._nuisances(wave, traces, filters), self._heard, weights)
        self._residual = self._regression.residual(left)
        self._noise = white_noise(index, left, weights) or self._bench.noise * rms(self._values)
        self._selection = Selection(
            self._regression,
            self._heard,
            self._residual,
            freedoms=spectra.freedoms,
            noise=self._noise,
            least=max(GOOD_ENOUGH / 4, freedom.model_error) * self._heard,
            doubt=freedom.doubt,
        )

    def _nuisances(
        self, wave: np.ndarray, traces: np.ndarray, filters: np.ndarray | None
    ) -> dict[str, Nuisance]:
        """`traces` are the `wave` with all responses, and `filters` those of the channels."""
        index, spectra, parts = self._index, self._spectra, self._freedom.parts
        sampler = self._sampler.multiply(self._gains[:, None]).tocsr()
        setting = Setting(index, self._drive, self._heard, spectra, spectra.padded(traces), sampler)
        nuisances = {}
        for name in (name for name in allowed(parts) if name in _OF_CHANNELS):
            nuisance = NUISANCES[name][1](setting)
            # What all channels share is the common response, and each source and sensor has a gain anyway.
            barred = {"gains": TRANSDUCER, "delays": LABORATORY, "responses": LABORATORY}.get(name)
            owners = tuple(kind for kind in nuisance.owners if kind != barred)
            nuisances[name] = replace(nuisance, owners=owners, is_optional=name != "gain")

        def through_channels(traces: np.ndarray) -> np.ndarray:
            return traces if filters is None else spectra.to_traces(np.exp(filters) * spectra.padded(traces))

        if "response" in parts and len(self._lags):
            heard = through_channels(wave)
            echoes = [sampler @ delayed(heard, lag).ravel() for lag in self._lags]
            nuisances["response"] = Nuisance(np.column_stack(echoes), is_wavelike=True)
        for name in self._parameters.names:
            if name in self._slopes:
                slopes = through_channels(filtered(self._slopes[name][:, *index.pairs], *self._response()))
                columns = sampler @ slopes.reshape(len(slopes), -1).T
            else:  # it keeps its place among the amounts
                columns = np.zeros((len(self._heard), len(self._origin[name])))
            nuisances[name] = of_slopes(name, columns)
        return nuisances

    def _add_slopes(self, names: list[str]) -> None:
        here = self._parameters.deviations(self._origin)
        self._slopes |= self._parameters.slopes(
            self._bench.differences, self._origin, here, self._wave, names
        )

    def _linear_wave(self) -> np.ndarray:
        steps = {name: own - self._origin[name] for name, own in self._wave_amounts().items()}
        return self._wave + self._parameters.change(self._slopes, steps)

    def _wave_amounts(self) -> dict[str, np.ndarray]:
        amounts = {name: own.copy() for name, own in self._origin.items()}
        for group in self._regression.groups if len(self._amounts) else ():
            if group.name in amounts:
                own = self._amounts[group.parameters]
                amounts[group.name].reshape(-1, own.shape[1])[group.number] = own
        return amounts

    def _place(self, name: str, values: np.ndarray, kind: str | None = None) -> None:
        """Set the amounts of a group from values by channel or transducer."""
        for group in self._regression.groups:
            if group.name == name and kind in (None, group.kind):
                self._amounts[group.parameters] = values.reshape(-1, group.parameters.shape[1])[group.number]

    def _own(self, name: str) -> np.ndarray:
        group = self._regression.group(name) if len(self._amounts) else None
        return self._amounts[group.parameters[0]] if group else np.zeros(len(self._lags))

    def _response(self) -> tuple[np.ndarray, np.ndarray]:
        return np.append(self._lags, 0), np.append(self._own("response"), 1)
