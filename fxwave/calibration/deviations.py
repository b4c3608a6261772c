"""How a laboratory differs from its case file."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial.legendre import legvander

from fxwave.calibration.traces import ROLES, TraceIndex
from fxwave.case.tables.points import Points

_BACKGROUND_DEGREE = 3  # of its polynomials; one less in 3D, where each degree has many more


@dataclass(frozen=True)
class Response:
    """The sources send the sum of the delayed signal times these taps."""

    delays: np.ndarray  # of each tap, or as (source, tap) if the sources differ
    taps: np.ndarray


@dataclass(frozen=True)
class Background:
    """A smooth factor exp(Σ amounts[k] P_k(x)) on the speed. Each P_k is a product of Legendre polynomials on a box."""

    bounds: np.ndarray  # the lowest and the highest corner of the box
    amounts: np.ndarray

    @staticmethod
    def degrees(dimension: int) -> np.ndarray:
        """The degree of each P_k along each axis, by rising total degree. The constant is left to the speed."""
        most = _BACKGROUND_DEGREE - (dimension == 3)
        candidates = itertools.product(range(most, -1, -1), repeat=dimension)
        return np.array(sorted((own for own in candidates if 0 < sum(own) <= most), key=sum))

    @classmethod
    def count(cls, dimension: int) -> int:
        return len(cls.degrees(dimension))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        low, high = self.bounds
        degrees = self.degrees(len(low))
        centred = (2 * points - low - high) / (high - low)
        polynomials = legvander(centred.T, degrees.max())  # as (axis, point, degree)
        axes = np.arange(len(low))
        exponent = np.zeros(len(points))
        for amount, own in zip(self.amounts, degrees, strict=True):
            exponent += amount * polynomials[axes, :, own].prod(axis=0)
        return np.exp(exponent)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Background)
            and np.array_equal(self.bounds, other.bounds)
            and np.array_equal(self.amounts, other.amounts)
        )


@dataclass(frozen=True)
class Deviations:
    """The departures from the case that change the wave."""

    speed: float = 1.0  # a factor on that of the medium
    damping: float = 1.0  # likewise
    added_damping: float = 0.0
    shifts: dict[str, np.ndarray] = field(default_factory=dict)  # by role, as (channel, axis)
    response: Response | None = None
    stretch: np.ndarray | None = None
    """A symmetric matrix S near the identity, which turns each gradient ∇u into S ∇u.

    The wave is then that of a specimen whose point x lies at S⁻¹ x, or that of an anisotropic one.
    """
    background: Background | None = None  # without effect on a medium with a stiffness matrix

    @property
    def is_skewed(self) -> bool:
        """Whether the stretch has an entry off its diagonal, which widens the stencil of spectral elements."""
        return self.stretch is not None and bool(np.triu(self.stretch, 1).any())

    def has_medium_of(self, other: "Deviations") -> bool:
        return self._medium() == other._medium()

    def __bool__(self) -> bool:
        return bool(self.shifts or self.response or not self.has_medium_of(Deviations()))

    def _medium(self) -> tuple[object, ...]:
        stretch = None if self.stretch is None else self.stretch.tolist()
        return self.speed, self.damping, self.added_damping, stretch, self.background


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
