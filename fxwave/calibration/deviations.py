"""How a laboratory differs from its case file."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fxwave.calibration.traces import ROLES, TraceIndex
from fxwave.case.tables.points import Points


@dataclass(frozen=True)
class Response:
    """The sources send the sum of the delayed signal times these taps."""

    delays: np.ndarray
    taps: np.ndarray


@dataclass(frozen=True)
class Deviations:
    """The departures from the case that change the wave."""

    speed: float = 1.0  # a factor on that of the medium
    damping: float = 1.0  # likewise
    added_damping: float = 0.0
    shifts: dict[str, np.ndarray] = field(default_factory=dict)  # by role, as (channel, axis)
    response: Response | None = None

    def has_medium_of(self, other: "Deviations") -> bool:
        return (self.speed, self.damping, self.added_damping) == (
            other.speed,
            other.damping,
            other.added_damping,
        )

    def __bool__(self) -> bool:
        return bool(
            self.shifts or self.response or (self.speed, self.damping, self.added_damping) != (1, 1, 0)
        )


def transducers(points: Mapping[str, Points]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Their places, and by role the transducer of each channel. A source and a sensor of one name and place are one."""
    numbers: dict[tuple[str, tuple[float, ...]], int] = {}
    which = {
        role: np.array(
            [
                numbers.setdefault((name, tuple(place)), len(numbers))
                for name, place in zip(own.names, own.coordinates, strict=True)
            ]
        )
        for role, own in points.items()
    }
    return np.array([place for _, place in numbers]), which


@dataclass(frozen=True)
class Amplification:
    """The departures that change only the readings: scale × the source's gain × the sensor's × the wave."""

    scale: float
    gains: dict[str, np.ndarray]  # by role

    def relative(self, index: TraceIndex) -> np.ndarray:
        """The factor on each reading, without the scale."""
        source, sensor = (self.gains[role][index.channel[role]] for role in ROLES)
        return source * sensor
