"""A simulated laboratory with the faults of a case's [faults] table."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from fxwave.calibration.channels import exchanged
from fxwave.calibration.deviations import Amplification, Background, Deviations, Response, transducers
from fxwave.calibration.simulated_grid import FineGrid
from fxwave.calibration.simulated_resonance import retuned, ringing
from fxwave.calibration.simulated_specimen import (
    Outline,
    anisotropic_stretch,
    lie_on_sides,
    random_background,
)
from fxwave.calibration.traces import ROLES, TraceIndex, rms
from fxwave.case.keys.laboratory import Faults
from fxwave.case.phrases import listed, quoted
from fxwave.case.tables.points import Points
from fxwave.case.tables.readings import Readings
from fxwave.errors import InputError

BASELINE, DATA = 0, 1
"""The first two moments at which a laboratory records."""
_SPIKE = (1.0, 3.0)  # of the largest reading
_DRIFTING = ("speed", "gain", "damping", "resonance")


def true_medium(faults: Faults, seed: int, bounds: np.ndarray) -> Deviations:
    """What the faults do to the coefficients at the time of the baseline."""
    return Deviations(
        faults.speed, added_damping=faults.damping, background=_background(faults, seed, bounds)
    )


def _background(faults: Faults, seed: int, bounds: np.ndarray | None) -> Background | None:
    if not faults.background:
        return None
    assert bounds is not None
    return random_background(faults.background, bounds, np.random.default_rng([seed, 11]))


class SimulatedLaboratory:
    """Each fault has its own stream of random numbers, so that adding one leaves the others as they are."""

    def __init__(
        self, faults: Faults, points: dict[str, Points], seed: int, bounds: np.ndarray | None = None
    ) -> None:
        """`bounds` are the corners of the box around the mesh, which faults of the specimen need."""
        self._faults = faults
        self._points = points
        self._seed = seed
        self._bounds = bounds
        self._places, self._transducer = transducers(points)
        names = points["sensor"].names
        for key in ("reversed", "swapped", "dead"):
            for name in set(getattr(faults, key)) - set(names):
                raise InputError(f"faults.{key}: there is no sensor {quoted(name)}, only {listed(names)}")
        if len(faults.swapped) != len(set(faults.swapped)) or len(faults.swapped) not in (0, 2):
            raise InputError("faults.swapped: name two different sensors")
        names = tuple(dict.fromkeys(names + points["source"].names))
        for key in ("aged", "reseated"):
            for name in set(getattr(faults, key)) - set(names):
                raise InputError(f"faults.{key}: there is no transducer {quoted(name)}, only {listed(names)}")

    @staticmethod
    def moment_of_survey(number: int) -> int:
        return DATA + 1 + number

    def deviations(self, moment: int) -> Deviations:
        faults = self._faults
        damping = self._drift("damping", moment)
        return Deviations(
            speed=faults.speed * self._drift("speed", moment),
            damping=damping,
            added_damping=faults.damping * damping,
            shifts=self._shifts(moment),
            response=self._response(moment),
            stretch=self._stretch(),
            background=_background(faults, self._seed, self._bounds),
        )

    def receive(
        self, index: TraceIndex, simulate: Callable[[Readings], np.ndarray], grid: FineGrid, moment: int
    ) -> np.ndarray:
        """The waves as the sensors pass them on.

        The signals have rung with each source's resonance. A sensor's adds how it departs from the common one, so
        that a trace and its reciprocal twin are filtered alike.
        """
        if not self._has_own_resonances:
            return simulate(index.readings)
        common = self._common_resonance(moment)
        own = self._resonances(moment)[self._transducer["sensor"]]
        traces = grid.traces(index, simulate)
        for sensor, frequency in enumerate(own):
            heard = index.channel_of_trace["sensor"] == sensor
            if heard.any():
                traces[heard] = retuned(traces[heard], grid.step, common, frequency)
        return grid.read(index, traces)

    def record(
        self,
        index: TraceIndex,
        waves: np.ndarray,
        drive: np.ndarray,
        noise: float,
        moment: int,
        grid: FineGrid,
    ) -> np.ndarray:
        """What the instruments make of the waves. `noise` is relative to the readings."""
        faults, is_baseline, sensors = self._faults, moment == BASELINE, index.channel["sensor"]
        gains = {
            role: np.exp(faults.gains * self._random(1, n).normal(size=index.size[role]))
            for n, role in enumerate(ROLES)
        }
        gains["sensor"][self._numbers(faults.reversed)] *= -1
        values = waves * Amplification(1, gains).relative(index) * faults.scale * self._drift("gain", moment)
        size, pairs = rms(values), index.channel["source"] * index.size["sensor"] + sensors
        values = (
            values
            + faults.leak
            * size
            * self._random(2).normal(size=index.size["source"] * index.size["sensor"])[pairs]
            * drive
        )
        if not is_baseline:
            values[np.isin(sensors, self._numbers(faults.dead))] = 0
        values += faults.offsets * size * self._random(3, moment).normal(size=index.count)[index.trace]
        values += noise * size * self._noise(index, grid, moment)
        if not is_baseline:
            values *= self._ranges(index, moment)[index.trace]
        largest, spikes = np.abs(values).max(), self._random(5, moment)
        if faults.clip < 1:
            values = values.clip(-faults.clip * largest, faults.clip * largest)
        if not is_baseline:
            hit = spikes.choice(len(values), min(faults.spikes, len(values)), replace=False)
            values[hit] += largest * spikes.uniform(*_SPIKE, len(hit)) * spikes.choice([-1, 1], len(hit))
        if faults.swapped:
            first, second = self._numbers(faults.swapped)
            values = exchanged(index, values, ("sensor", first), ("sensor", second))
        return values

    def _noise(self, index: TraceIndex, grid: FineGrid, moment: int) -> np.ndarray:
        """Of variance 1."""
        share = self._faults.coloured
        white = self._random(4, moment).normal(size=len(index.time))
        if not share:
            return white
        coloured = grid.coloured_noise(index, self._random(7, moment))
        return math.sqrt(1 - share) * white + math.sqrt(share) * coloured

    def _ranges(self, index: TraceIndex, moment: int) -> np.ndarray:
        """The factor on each trace."""
        random = self._random(8, moment)
        changed = random.choice(index.count, min(self._faults.range_changes, index.count), replace=False)
        factors = np.ones(index.count)
        factors[changed] = random.choice([0.5, 2], len(changed))
        return factors

    def _drift(self, name: str, moment: int) -> float:
        """The factor on a quantity since the baseline. Between surveys it scatters."""
        share = float(moment)
        if moment > DATA:
            share = self._random(6, moment).uniform(-1, 1, len(_DRIFTING))[_DRIFTING.index(name)]
        return 1 + getattr(self._faults, f"{name}_drift") * share

    def _shifts(self, moment: int) -> dict[str, np.ndarray]:
        faults, places = self._faults, self._places
        is_reseated = faults.reseated and moment != BASELINE
        if not (faults.positions or faults.edges or is_reseated):
            return {}
        moves = self._random(0).uniform(-faults.positions, faults.positions, places.shape)
        if is_reseated:
            moves += self._by_transducer(faults.reseated)[:, None] * self._directions()
        if faults.edges:
            moves = self._outline().pulled_back(places, moves) - places
        return {role: moves[own] for role, own in self._transducer.items()}

    def _directions(self) -> np.ndarray:
        """In which each transducer would be reseated. One that is mounted on a side moves along it."""
        directions = self._random(9).normal(size=self._places.shape)
        directions[lie_on_sides(self._places, self._box)] = 0
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        return directions / np.where(lengths, lengths, 1)

    def _outline(self) -> Outline:
        most = self._faults.edges
        if 2 * most >= np.ptp(self._box, axis=0).min():
            raise InputError("faults.edges: it must be under half of the specimen's shortest side")
        return Outline(self._box, self._box + self._random(10).uniform(-most, most, self._box.shape))

    def _stretch(self) -> np.ndarray | None:
        faults = self._faults
        if not (faults.anisotropy or faults.edges):
            return None
        stretch = anisotropic_stretch(faults.anisotropy, faults.anisotropy_angle, self._places.shape[1])
        # The anisotropy acts on gradients in the real specimen, so it comes second. The wave needs no symmetry of that.
        return stretch @ self._outline().stretch if faults.edges else stretch

    def _response(self, moment: int) -> Response | None:
        faults, sources = self._faults, self._transducer["source"]
        delay: float | np.ndarray = faults.delay
        if faults.jitter:
            delay = delay + self._random(12, moment).uniform(0, faults.jitter, (len(sources), 1))
        if self._has_own_resonances:
            return ringing(self._resonances(moment)[sources, None], delay)
        if faults.resonance:
            return ringing(self._common_resonance(moment), delay)
        return Response(np.atleast_1d(delay), np.ones(1)) if np.any(delay) else None

    @property
    def _has_own_resonances(self) -> bool:
        return bool(self._faults.resonances or self._faults.aged)

    def _common_resonance(self, moment: int) -> float:
        return self._faults.resonance * self._drift("resonance", moment)

    def _resonances(self, moment: int) -> np.ndarray:
        """The frequency of each transducer."""
        factors = np.exp(self._faults.resonances * self._random(13).normal(size=len(self._places)))
        if moment != BASELINE:
            factors *= 1 - self._by_transducer(self._faults.aged)
        return self._common_resonance(moment) * factors

    def _by_transducer(self, amounts: Mapping[str, float]) -> np.ndarray:
        """A name stands for the source and the sensor that have it. The other transducers get 0."""
        values = np.zeros(len(self._places))
        for role, points in self._points.items():
            values[self._transducer[role]] = [amounts.get(name, 0) for name in points.names]
        return values

    @property
    def _box(self) -> np.ndarray:
        assert self._bounds is not None
        return self._bounds

    def _numbers(self, names: list[str]) -> list[int]:
        return [self._points["sensor"].names.index(name) for name in names]

    def _random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, *stream])
