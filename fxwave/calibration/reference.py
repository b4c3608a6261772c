"""The intact specimen's wave, from which the nuisances of any prediction near it are built."""

import functools
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fxwave.calibration.deviations import Response
from fxwave.calibration.explanation import Evidence, Explanation, explain
from fxwave.calibration.nuisances import NUISANCES, Setting, of_slopes
from fxwave.calibration.regression import LABORATORY, Nuisance
from fxwave.calibration.selection import LEAST_EFFECT
from fxwave.calibration.spectra import Spectra
from fxwave.calibration.traces import TraceIndex, rms

ALWAYS = (("gain", LABORATORY), ("speed", LABORATORY))
"""These drift a little after any baseline, and cost one number each."""
Explainer = Callable[[np.ndarray, Evidence], Explanation]
"""It takes the weights of the readings."""


@dataclass(frozen=True)
class Reference:
    index: TraceIndex
    drive: np.ndarray
    spectra: Spectra
    traces: np.ndarray  # of the model on the grid, as (source, sensor, time)
    slopes: dict[
        str, np.ndarray
    ]  # of the readings, as (reading, shape); that of the speed is by its logarithm
    response: Response | None = None  # the common one, if its taps are to be fitted again

    @functools.cached_property
    def sampler(self) -> sparse.csr_array:
        return self.spectra.grid.sampler(self.index)

    @functools.cached_property
    def wave(self) -> np.ndarray:
        return self.read(self.traces)

    def read(self, traces: np.ndarray) -> np.ndarray:
        return self.sampler @ traces[self.index.pairs].ravel()

    def heard(self, filters: np.ndarray | None) -> np.ndarray:
        """The wave under filters, which are given by their logarithms as (trace, frequency)."""
        return (
            self.wave
            if filters is None
            else self.wave + self._at_readings(np.expm1(filters) * self._spectrum)
        )

    def spectrum(self, values: np.ndarray, filters: np.ndarray | None = None) -> np.ndarray:
        """That of readings like the wave under these filters. Between sparse readings, the model fills in."""
        if self.index.is_dense:
            return self.spectra.of_readings(self.sampler, values)
        guess = self._spectrum if filters is None else np.exp(filters) * self._spectrum
        return guess + self.spectra.of_readings(self.sampler, values - self.heard(filters))

    def unfiltered(self, values: np.ndarray, filters: np.ndarray) -> np.ndarray:
        return values + self._at_readings(np.expm1(-filters) * self.spectrum(values, filters))

    def explainer(self, data: np.ndarray, predicted: np.ndarray, names: Collection[str]) -> Explainer:
        """With the nuisances of these `names`."""
        drive = self.drive * rms(predicted)
        setting = Setting(self.index, drive, predicted, self.spectra, self.spectrum(predicted), self.sampler)
        nuisances = {name: build(setting) for name, (_, build) in NUISANCES.items() if name in names}
        nuisances |= {name: of_slopes(name, own) for name, own in self.slopes.items() if name in names}
        if self.response is not None and "response" in names:
            nuisances["response"] = Nuisance(setting.filtered(self._taps(self.response)), is_wavelike=True)
        spectrum = functools.cache(lambda: self.spectrum(data))
        return functools.partial(explain, setting, nuisances, data, spectrum)

    def _taps(self, response: Response) -> np.ndarray:
        """The filters by which a change of each tap changes the wave."""
        echoes = np.exp(-1j * response.delays[:, None] * self.spectra.omega)
        whole = response.taps @ echoes
        power = np.abs(whole) ** 2
        return echoes * whole.conj() / (power + LEAST_EFFECT * self.spectra.mean(power))

    def _at_readings(self, spectrum: np.ndarray) -> np.ndarray:
        return self.sampler @ self.spectra.to_traces(spectrum).ravel()

    @functools.cached_property
    def _spectrum(self) -> np.ndarray:
        sensors = self.traces.shape[1]
        pairs, pair = np.unique(self.index.pairs[0] * sensors + self.index.pairs[1], return_inverse=True)
        return self.spectra.of_traces(self.traces[np.divmod(pairs, sensors)])[pair]
