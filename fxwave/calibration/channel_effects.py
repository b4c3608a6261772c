"""What the amounts of the nuisances do to each trace and to each channel."""

from dataclasses import dataclass

import numpy as np

from fxwave.calibration.regression import TRANSDUCER, Regression
from fxwave.calibration.spectra import Spectra


@dataclass(frozen=True)
class ChannelEffects:
    """Those of one role's channels, each as (survey, channel) and relative to the median channel."""

    gains: np.ndarray  # logarithms
    delays: np.ndarray  # of the phase at the middle of the band
    distortions: np.ndarray  # what the response changes besides, as a share of the wave


def gains_and_filters(
    regression: Regression, amounts: np.ndarray, spectra: Spectra
) -> tuple[np.ndarray, np.ndarray | None]:
    """The gain of each reading, and the logarithm of each trace's filter, as (trace, frequency), if any has one.

    The level of a filter counts as a gain, which acts on the noise outside the band too.
    """
    local, trace = regression.local(amounts), regression.index.trace
    logs, filters = np.zeros(len(trace)), np.zeros((len(local), len(spectra.omega)), complex)
    for name, nuisance in regression.nuisances.items():
        own = local[:, regression.shapes_of[name]]
        if nuisance.is_gain and own.any():
            logs += (nuisance.columns * own[trace]).sum(axis=1)
        elif nuisance.filters is not None and own.any():
            filters += own @ nuisance.filters
    level = spectra.mean(filters.real)
    filters -= level[:, None]
    return np.exp(logs + level[trace]), filters if filters.any() else None


def channel_effects(
    regression: Regression, amounts: np.ndarray, spectra: Spectra, role: str
) -> ChannelEffects:
    index = regression.index
    shape = (index.survey_of_trace.max() + 1, index.size[role])
    gains, filters = np.zeros(shape), np.zeros((*shape, len(spectra.omega)), complex)
    for group in regression.groups:
        if group.kind in (role, TRANSDUCER):
            numbers = index.transducers[role] if group.kind == TRANSDUCER else np.arange(shape[1])
            own = np.zeros((shape[0], max(numbers.max(), group.number.max()) + 1, group.parameters.shape[1]))
            own[group.survey, group.number] = amounts[group.parameters]
            if group.nuisance.filters is not None:
                filters += own[:, numbers] @ group.nuisance.filters[: own.shape[2]]
            elif group.name == "gains":
                gains += own[:, numbers, 0]

    is_used = np.zeros(shape, bool)
    is_used[index.survey_of_trace, index.channel_of_trace[role]] = True

    def relative(values: np.ndarray) -> np.ndarray:
        used = is_used.reshape(shape + (1,) * (values.ndim - 2))
        middle = np.ma.median(np.ma.masked_array(values, np.broadcast_to(~used, values.shape)), axis=1)
        return (values - middle.filled(0)[:, None]) * used

    # What all channels share is the laboratory's.
    filters = relative(filters.real) + 1j * relative(filters.imag)
    level = spectra.mean(filters.real)
    filters -= level[..., None]
    delay = spectra.delay()[0]
    radians = spectra.mean((filters * delay.conj()).real) / spectra.mean(np.abs(delay) ** 2)
    distortions = np.sqrt(spectra.mean(np.abs(filters - radians[..., None] * delay) ** 2))
    return ChannelEffects(relative(gains + level), relative(radians) / spectra.middle, distortions)
