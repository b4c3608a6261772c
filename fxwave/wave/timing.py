"""The time steps of a level, and what the sources send at each."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fxwave.wave.accuracy.resolution import Level
from fxwave.wave.inputs import Inputs
from fxwave.wave.stepping.dispersion import DispersionTransform, stretched_clock
from fxwave.wave.stepping.scheme import Clock, Scheme


@dataclass(frozen=True)
class Timing:
    scheme: Scheme
    dispersion: DispersionTransform | None
    signals: np.ndarray  # as (step of the march, source)

    @classmethod
    def of(cls, inputs: Inputs, level: Level) -> Self:
        time = inputs.case.time
        step = time.end / level.steps
        if not level.undoes_dispersion:
            signals = inputs.signals(np.linspace(0, time.end, level.steps + 1))
            return cls(Scheme(step, time.theta, Clock(level.steps, level.steps)), None, signals)
        clock = stretched_clock(level.steps, time.end, inputs.band)
        dispersion = DispersionTransform(level.steps, time.end, clock)
        return cls(Scheme(step, time.theta, clock), dispersion, dispersion.to_march_time(inputs.signals))
