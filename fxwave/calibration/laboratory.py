"""What a fit has found of the instruments and the intact specimen."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from fxwave.calibration.bench import Prediction
from fxwave.calibration.channel_effects import ChannelEffects, channel_effects
from fxwave.calibration.deviations import Deviations, Response
from fxwave.calibration.parameters import Amounts, Parameters
from fxwave.calibration.sampling import filtered
from fxwave.calibration.traces import ROLES, TraceIndex, rms


@dataclass(frozen=True)
class Laboratory:
    """Arrays that belong to traces are (source, sensor, ...)."""

    factors: np.ndarray  # on each trace, with their signs
    offsets: np.ndarray
    leak: np.ndarray  # for each term of the drive
    scale: float = 1.0  # the usual factor
    gains: dict[str, np.ndarray] | None = None  # by role, and relative to that
    filters: np.ndarray | None = None  # the logarithms of the channels' own responses
    channels: dict[str, ChannelEffects] | None = None
    deviations: Deviations = field(default_factory=Deviations)
    parameters: Parameters | None = None
    amounts: Amounts | None = None  # of those
    fitted: Collection[tuple[str, str]] = ()  # the nuisances, each with its kind of owner

    @classmethod
    def plain(cls, index: TraceIndex, scale: float) -> "Laboratory":
        shape = (index.size["source"], index.size["sensor"])
        return cls(np.full(shape, scale), np.zeros(shape), np.zeros((*shape, 2)), scale)

    @classmethod
    def of(cls, prediction: Prediction) -> "Laboratory":
        apparatus, amounts = prediction.apparatus, prediction.amounts
        index, layout, parameters = apparatus.index, apparatus.layout, apparatus.freedom.parameters
        of_wave = apparatus.of_parameters(amounts)
        deviations = parameters.deviations(of_wave)
        # The common response keeps the size of the wave, and leaves its own to the scale.
        size = 1.0
        if response := apparatus.response(amounts):
            lags, taps = response
            size = rms(filtered(prediction.wave, lags, taps)) / rms(prediction.wave)
            deviations = replace(deviations, response=Response(lags * apparatus.bench.grid.step, taps / size))

        channels = {role: channel_effects(layout, amounts, apparatus.spectra, role) for role in ROLES}
        gains = {role: apparatus.signs[role] * np.exp(channels[role].gains[0]) for role in ROLES}
        factors = apparatus.scale * size * index.sums(prediction.gains) / index.lengths
        scale = float(np.median(factors / np.outer(gains["source"], gains["sensor"])[index.pairs]))
        laboratory = cls.plain(index, scale)
        laboratory.factors[index.pairs] = factors
        local = apparatus.scale * layout.local(amounts)
        if "offsets" in layout.shapes_of:
            laboratory.offsets[index.pairs] = local[:, layout.shapes_of["offsets"][0]]
        if "leak" in layout.shapes_of:
            laboratory.leak[index.pairs] = rms(apparatus.values) * local[:, layout.shapes_of["leak"]]
        filters = None
        if prediction.filters is not None:
            filters = np.zeros((*laboratory.factors.shape, prediction.filters.shape[1]), complex)
            filters[index.pairs] = prediction.filters
        return replace(
            laboratory,
            gains=gains,
            filters=filters,
            channels=channels,
            deviations=deviations,
            parameters=parameters,
            amounts=of_wave,
            fitted=[(own.name, own.kind) for own in layout.groups if amounts[own.parameters].any()],
        )

    def factor(self, index: TraceIndex) -> np.ndarray:
        return self.factors[index.pairs][index.trace]

    def added(self, index: TraceIndex, drive: np.ndarray) -> np.ndarray:
        leak = (self.leak[index.pairs][index.trace] * drive).sum(axis=1)
        return self.offsets[index.pairs][index.trace] + leak
