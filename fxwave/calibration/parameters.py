"""The parameters of a laboratory that change the wave itself, and the wave's derivatives by them.

Each amount is 0 where the case is right. Its unit changes the latest wave by about a radian or a neper.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from fxwave.calibration.deviations import Background, Deviations

# A difference quotient over so many radians is right to 2.5 %, and far above the solver's tolerance.
PROBE = 0.05
# Limit: in wavelengths, of the shift of a transducer or an edge, and of both together with a probe.
_FARTHEST, MOST_SHIFT = 0.125, 0.2
SPECIMEN = ("edges", "anisotropy", "skew", "background")
"""The parameters that take many derivatives, and that most cases have right."""

Amounts = Mapping[str, np.ndarray]
Differences = Callable[[Deviations, np.ndarray, list[Deviations]], list[np.ndarray]]
"""From deviations, their traces and a few nearby ones to what each of those adds to the traces."""


@dataclass(frozen=True)
class Parameters:
    names: Collection[str]  # of those that may be fitted
    places: np.ndarray  # of the transducers
    is_free: np.ndarray  # whether each may move along each axis
    transducers: Mapping[str, np.ndarray]  # of each role's channels
    bounds: np.ndarray  # the corners of a box around the specimen
    wavelength: float
    phase: float  # of the latest wave
    damping: float  # that lets a wave fall to 1/e by the end

    def zeros(self) -> dict[str, np.ndarray]:
        """The amounts of all parameters. Positions are (transducer, axis)."""
        dimension = self.places.shape[1]
        sizes = dict.fromkeys(("speed", "damping", "added damping", "skew"), 1)
        sizes |= {
            "edges": 2 * dimension,
            "anisotropy": dimension - 1,
            "background": Background.count(dimension),
        }
        return {name: np.zeros(size) for name, size in sizes.items()} | {"positions": 0 * self.places}

    def limits(self, name: str) -> tuple[float, float]:
        farthest = 2 * math.pi * _FARTHEST
        limits = {"damping": (-1.0, math.inf), "added damping": (0.0, math.inf)}
        limits |= dict.fromkeys(("positions", "edges"), (-farthest, farthest))
        return limits.get(name, (-math.inf, math.inf))

    def lengths(self, amounts: np.ndarray) -> np.ndarray:
        return amounts * self.wavelength / (2 * math.pi)

    def anisotropy(self, amounts: Amounts) -> np.ndarray:
        """The matrix whose eigenvalues are the factors on the speed along its axes."""
        logs = np.append(amounts["anisotropy"], -amounts["anisotropy"].sum()) / self.phase
        return np.diag(np.exp(logs)) + amounts["skew"][0] / self.phase * (1 - np.eye(len(logs)))

    def deviations(self, amounts: Amounts) -> Deviations:
        """Edges that are off keep the mesh: the real specimen is mapped onto it, with its transducers."""
        low, high = self.bounds
        real_low, real_high = self.bounds + self.lengths(amounts["edges"]).reshape(2, -1)
        squeeze = (high - low) / (real_high - real_low)
        mapped = (squeeze - 1) * (self.places - real_low) + (low - real_low)
        reach = MOST_SHIFT * self.wavelength - self.lengths(np.array(PROBE))
        shifts = (mapped + self.lengths(amounts["positions"])).clip(-reach, reach) * self.is_free
        stretch = np.sqrt(np.outer(squeeze, squeeze)) * self.anisotropy(amounts)
        background = amounts["background"] / self.phase
        return Deviations(
            speed=math.exp(amounts["speed"][0] / self.phase),
            damping=1 + float(amounts["damping"][0]),
            added_damping=float(amounts["added damping"][0]) * self.damping,
            shifts={role: shifts[own] for role, own in self.transducers.items()} if shifts.any() else {},
            stretch=None if np.array_equal(stretch, np.eye(len(low))) else stretch,
            background=Background(self.bounds, background) if background.any() else None,
        )

    def slopes(
        self,
        differences: Differences,
        amounts: Amounts,
        here: Deviations,
        wave: np.ndarray,
        names: Collection[str],
    ) -> dict[str, np.ndarray]:
        """The derivatives of the traces, as (shape, source, sensor, time). `here` may add a response to the amounts.

        The shapes of the positions are the moves of all sources along each axis, and then those of all sensors.
        """
        probes: dict[str, list[Deviations]] = {}
        for name in names:
            if name == "positions":
                probes[name] = self._nudged(here)
            else:
                steps = PROBE * np.eye(len(amounts[name]))
                nearby = (self.deviations({**amounts, name: amounts[name] + step}) for step in steps)
                probes[name] = [replace(own, response=here.response) for own in nearby]
        changes = iter(differences(here, wave, [own for nearby in probes.values() for own in nearby]))
        return {name: np.array([next(changes) for _ in nearby]) / PROBE for name, nearby in probes.items()}

    def change(self, slopes: Mapping[str, np.ndarray], steps: Amounts) -> np.ndarray | float:
        """What these steps of the amounts add to the traces, to first order."""
        change: np.ndarray | float = 0.0
        for name, slope in slopes.items():
            if name == "positions":
                by_source, by_sensor = np.split(slope, 2)
                change += np.einsum("sa,asrt->srt", steps[name][self.transducers["source"]], by_source)
                change += np.einsum("ra,asrt->srt", steps[name][self.transducers["sensor"]], by_sensor)
            else:
                change += np.tensordot(steps[name], slope, 1)
        return change

    def _nudged(self, here: Deviations) -> list[Deviations]:
        nearby = []
        for role, own in self.transducers.items():
            for axis in np.eye(self.places.shape[1]):
                nudge = self.lengths(PROBE * axis) * self.is_free[own]
                nearby.append(replace(here, shifts=here.shifts | {role: here.shifts.get(role, 0) + nudge}))
        return nearby
