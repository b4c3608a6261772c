"""The readings that a laboratory is fitted to, and what a set of amounts predicts for them.

    reading = gains × own responses ∗ common response ∗ wave + offset + leak × drive

Only the parameters of parameters.py need the wave's derivatives. In a static medium the responses commute with the
wave equation, so they are applied to the traces.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from fxwave.calibration.alignment import Alignment
from fxwave.calibration.channel_effects import gains_and_filters
from fxwave.calibration.deviations import Deviations
from fxwave.calibration.noise import outlier_weights, white_noise
from fxwave.calibration.nuisances import NUISANCES, Setting, allowed, of_slopes
from fxwave.calibration.parameters import Amounts, Differences, Parameters
from fxwave.calibration.regression import LABORATORY, TRANSDUCER, Nuisance, Regression
from fxwave.calibration.sampling import TimeGrid, delayed, filtered
from fxwave.calibration.selection import LEAST_EFFECT, Selection
from fxwave.calibration.spectra import RINGING, Spectra
from fxwave.calibration.traces import ROLES, TraceIndex, rms

GOOD_ENOUGH = 0.012  # a misfit; a baseline cancels the model's error but for that share of the change
_OF_CHANNELS = ("gain", "gains", "ranges", "delays", "responses", "offsets", "leak")
# What all channels share is the common response, and each source and sensor has a gain anyway.
_NEEDLESS_OWNER = {"gains": TRANSDUCER, "delays": LABORATORY, "responses": LABORATORY}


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
    least_cut: float = 1.0  # the factor by which a fit to such readings must lower their misfit


@dataclass(frozen=True)
class Sweep:
    """The traces of the last sweep, with their derivatives by some parameters."""

    amounts: Amounts
    traces: np.ndarray  # as (source, sensor, time)
    slopes: dict[str, np.ndarray]

    def with_slopes(self, bench: Bench, parameters: Parameters, names: Collection[str]) -> "Sweep":
        here = parameters.deviations(self.amounts)
        slopes = parameters.slopes(bench.differences, self.amounts, here, self.traces, names)
        return replace(self, slopes=self.slopes | slopes)

    def traces_at(self, parameters: Parameters, amounts: Amounts) -> np.ndarray:
        """To first order."""
        steps = {name: own - self.amounts[name] for name, own in amounts.items()}
        return self.traces + parameters.change(self.slopes, steps)


class Apparatus:
    """What stays the same throughout a fit. Readings are in the model's unit, as far as the start knows it."""

    def __init__(self, bench: Bench, freedom: Freedom, start: Alignment, sweep: Sweep) -> None:
        self.bench = bench
        self.freedom = freedom
        self.index = index = bench.index
        self.sampler = bench.grid.sampler(index)
        self.spectra = Spectra(bench.grid, sweep.traces[index.pairs])
        self.scale = start.scale if "gains" in freedom.parts else 1.0
        self.signs = {role: np.sign(start.gains[role]) for role in ROLES}
        self.values = bench.values / self.scale
        self.drive = bench.drive * rms(self.values)
        first = max(start.delay - RINGING / 2 * index.period, freedom.earliest)
        last = max(start.delay + RINGING * index.period, index.period)
        self.lags = bench.grid.lags(first, min(last, bench.grid.times[-1] / 2))
        """Those of the common response's taps."""

        traces = sweep.traces[index.pairs]
        wave = self.sampler @ traces.ravel()
        setting = Setting(index, self.drive, wave, self.spectra, self.spectra.padded(traces), self.sampler)
        slopes = {name: own[:, *index.pairs] for name, own in sweep.slopes.items()}
        self.layout = Regression(index, self.nuisances(setting, traces, slopes), wave, np.ones(len(wave)))
        """It tells what each amount stands for."""

    def nuisances(
        self, setting: Setting, traces: np.ndarray, slopes: dict[str, np.ndarray]
    ) -> dict[str, Nuisance]:
        """`traces` lack only the common response, and `slopes` lack nothing. Both are by trace."""
        parts, parameters = self.freedom.parts, self.freedom.parameters
        nuisances = {}
        for name in (name for name in allowed(parts) if name in _OF_CHANNELS):
            nuisance = NUISANCES[name][1](setting)
            owners = tuple(kind for kind in nuisance.owners if kind != _NEEDLESS_OWNER.get(name))
            nuisances[name] = replace(nuisance, owners=owners, is_optional=name != "gain")
        if "response" in parts and len(self.lags):
            echoes = [setting.sampler @ delayed(traces, lag).ravel() for lag in self.lags]
            nuisances["response"] = Nuisance(np.column_stack(echoes), is_wavelike=True)
        for name in parameters.names:
            if name in slopes:
                columns = setting.sampler @ slopes[name].reshape(len(slopes[name]), -1).T
            else:  # it keeps its place among the amounts
                columns = np.zeros((len(setting.wave), len(parameters.zeros()[name])))
            nuisances[name] = of_slopes(name, columns)
        return nuisances

    def of_parameters(self, amounts: np.ndarray) -> dict[str, np.ndarray]:
        """The amounts that change the wave itself, by name."""
        named = self.freedom.parameters.zeros()
        for group in (own for own in self.layout.groups if own.name in named):
            own = amounts[group.parameters]
            named[group.name].reshape(-1, own.shape[1])[group.number] = own
        return named

    def placed(
        self, amounts: np.ndarray, name: str, values: np.ndarray, kind: str | None = None
    ) -> np.ndarray:
        """The amounts with those of a nuisance replaced by values for each channel or transducer."""
        amounts = amounts.copy()
        for group in (own for own in self.layout.groups if own.name == name and kind in (None, own.kind)):
            amounts[group.parameters] = values.reshape(-1, group.parameters.shape[1])[group.number]
        return amounts

    def response(self, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The lags and the taps of the common response, if there is one."""
        group = self.layout.group("response")
        if group is None or not (taps := amounts[group.parameters[0]]).any():
            return None
        return np.append(self.lags, 0), np.append(taps, 1)


class Prediction:
    """The readings for a set of amounts, and the regression for the next step from there."""

    def __init__(self, apparatus: Apparatus, sweep: Sweep, amounts: np.ndarray) -> None:
        self.apparatus, self.sweep, self.amounts = apparatus, sweep, amounts
        index, spectra, layout, freedom = (
            apparatus.index,
            apparatus.spectra,
            apparatus.layout,
            apparatus.freedom,
        )
        self.wave = sweep.traces_at(freedom.parameters, apparatus.of_parameters(amounts))
        """Without any response, as (source, sensor, time)."""
        sizes, self.filters = gains_and_filters(layout, amounts, spectra)
        self.gains = sizes * np.outer(*apparatus.signs.values())[index.pairs][index.trace]
        sampler = sparse.csr_array(apparatus.sampler.multiply(self.gains[:, None]))

        traces = self._with_common_response(self.wave[index.pairs])
        if self.filters is not None:
            traces = traces + spectra.to_traces(np.expm1(self.filters) * spectra.of_traces(traces))
        self.heard = sampler @ traces.ravel()
        added = layout.values(amounts * layout.named("offsets", "leak"))
        left = apparatus.values - self.heard - added

        usual = max(float(np.median(index.rms(index.centred(left)))), LEAST_EFFECT * rms(self.heard))
        weights = outlier_weights(index, index.centred(left), usual) * (index.time <= freedom.latest)
        setting = Setting(index, apparatus.drive, self.heard, spectra, spectra.padded(traces), sampler)
        slopes = {
            name: self._with_own_responses(self._with_common_response(own[:, *index.pairs]))
            for name, own in sweep.slopes.items()
        }
        nuisances = apparatus.nuisances(setting, self._with_own_responses(self.wave[index.pairs]), slopes)
        self.regression = Regression(index, nuisances, self.heard, weights)
        self.residual = self.regression.residual(left)
        self._noise = white_noise(index, left, weights) or apparatus.bench.noise * rms(apparatus.values)
        self.selection = Selection(
            self.regression,
            self.heard,
            self.residual,
            freedoms=spectra.freedoms,
            noise=self._noise,
            least=max(GOOD_ENOUGH / 4, freedom.model_error) * self.heard,
            doubt=freedom.doubt,
        )

    @property
    def energy(self) -> float:
        return float(self.residual.energies.sum())

    @property
    def moved(self) -> float:
        """How far the wave is from that of the last sweep."""
        return rms(self.wave - self.sweep.traces) / rms(self.sweep.traces)

    @property
    def unexplained(self) -> float:
        """The share of all readings that is left beyond the noise."""
        variance = self.energy / self.regression.weights.sum()
        return math.sqrt(max(variance - self._noise**2, 0)) / rms(self.heard)

    @property
    def misses(self) -> float:
        """The share of the usual trace that is left beyond the noise."""
        readings = self.apparatus.index.sums(self.regression.weights).clip(1)
        variance = float(np.median(self.residual.energies / readings))
        return math.sqrt(max(variance - self._noise**2, 0)) / rms(self.heard)

    def _with_common_response(self, traces: np.ndarray) -> np.ndarray:
        response = self.apparatus.response(self.amounts)
        return traces if response is None else filtered(traces, *response)

    def _with_own_responses(self, traces: np.ndarray) -> np.ndarray:
        """Roughly, for a derivative."""
        spectra = self.apparatus.spectra
        if self.filters is None:
            return traces
        return spectra.to_traces(np.exp(self.filters) * spectra.padded(traces))
