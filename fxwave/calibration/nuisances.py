"""The table of what a laboratory may do to its readings, besides the wave.

    reading = exp(gains) × exp(filters) ∗ wave + additions

Each nuisance contributes linearly to one of the three. The same table serves the fit to the baseline and the drift
since then.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fxwave.calibration.regression import LABORATORY, TRACE, TRANSDUCER, Nuisance
from fxwave.calibration.spectra import Spectra
from fxwave.calibration.traces import ROLES, TraceIndex, rms
from fxwave.case.thresholds import CLEARLY

_RESPONSE_ORDER = 5  # of the Kautz series of a channel's own response
_ANYONE = (LABORATORY, TRANSDUCER, *ROLES)


@dataclass(frozen=True)
class Setting:
    """What a nuisance is built from."""

    index: TraceIndex
    drive: np.ndarray  # the firing source's signal and its rate, as (reading, 2)
    wave: np.ndarray  # the predicted readings
    spectra: Spectra
    spectrum: np.ndarray  # of that prediction, as (trace, frequency)
    sampler: sparse.csr_array  # from the traces on the grid to the readings

    def filtered(self, filters: np.ndarray) -> np.ndarray:
        """The wave under each filter, as (reading, filter). A filter's level acts outside the band too."""
        columns = []
        for own in filters:
            level = self.spectra.mean(own.real)
            traces = self.spectra.to_traces((own - level) * self.spectrum)
            columns.append(level * self.wave + self.sampler @ traces.ravel())
        return np.column_stack(columns)


def _gain(setting: Setting, owners: tuple[str, ...], *, is_sought: bool = True) -> Nuisance:
    ones = np.ones((len(setting.wave), 1))
    return Nuisance(ones, is_gain=True, owners=owners, is_wavelike=True, is_sought=is_sought)


def _delays(setting: Setting) -> Nuisance:
    filters = setting.spectra.delay()
    return Nuisance(setting.filtered(filters), owners=_ANYONE, is_wavelike=True, filters=filters)


def _responses(setting: Setting) -> Nuisance:
    filters = setting.spectra.responses(_RESPONSE_ORDER)
    orders = tuple(range(4, len(filters), 4))
    return Nuisance(
        setting.filtered(filters), owners=_ANYONE, is_wavelike=True, orders=orders, filters=filters
    )


def _decay(setting: Setting) -> Nuisance:
    """More damping is a gain that falls with time, up to a filter on the signal."""
    time = setting.index.time
    middle = np.average(time, weights=(setting.wave / (rms(setting.wave) or 1)) ** 2 + 1e-300)
    return Nuisance((middle - time[:, None]) / setting.spectra.grid.times[-1], is_gain=True, is_wavelike=True)


def _offsets(setting: Setting) -> Nuisance:
    return Nuisance(np.ones((len(setting.wave), 1)), owners=("sensor", TRACE))


def _leak(setting: Setting) -> Nuisance:
    """A burst has leaked before the wave arrives, and then cannot be taken for a change of it."""
    drive, wave = (own / (rms(own) or 1) for own in (setting.drive[:, 0], setting.wave))
    is_during_wave = rms(drive * wave) > 1 / CLEARLY
    return Nuisance(setting.drive, owners=(TRACE,), is_wavelike=is_during_wave)


NUISANCES: dict[str, tuple[str, Callable[[Setting], Nuisance]]] = {
    "gain": ("gains", lambda setting: _gain(setting, (LABORATORY,))),
    "gains": ("gains", lambda setting: _gain(setting, (TRANSDUCER, *ROLES))),
    "ranges": ("gains", lambda setting: _gain(setting, (TRACE,), is_sought=False)),
    "delays": ("response", _delays),
    "responses": ("response", _responses),
    "decay": ("damping", _decay),
    "offsets": ("offsets", _offsets),
    "leak": ("leak", _leak),
}
"""By name: the key of [calibration] that allows it, and how to build it."""


def allowed(parts: Collection[str]) -> list[str]:
    return [name for name, (part, _) in NUISANCES.items() if part in parts]


def of_slopes(name: str, columns: np.ndarray) -> Nuisance:
    """A nuisance whose shapes are the wave's derivatives by a parameter of parameters.py."""
    if name == "positions":
        return Nuisance(columns, owners=(TRANSDUCER,), is_wavelike=True, is_by_role=True)
    return Nuisance(columns, is_wavelike=True)
