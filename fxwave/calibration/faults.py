"""A simulated laboratory with the faults of a case's [faults] table."""

import numpy as np

from fxwave.calibration.channels import exchanged
from fxwave.calibration.deviations import Amplification, Deviations, Response, transducers
from fxwave.calibration.traces import ROLES, TraceIndex, rms
from fxwave.case.keys.laboratory import Faults
from fxwave.case.phrases import listed, quoted
from fxwave.case.tables.points import Points
from fxwave.errors import InputError

# Of a resonance, and the periods after which it has died down.
_QUALITY, _RINGING, _TAPS_A_PERIOD = 2.0, 5, 32
BASELINE, DATA = 0, 1
"""The first two moments at which a laboratory records."""
_SPIKE = (1.0, 3.0)  # of the largest reading


class SimulatedLaboratory:
    """Each fault has its own stream of random numbers, so that adding one leaves the others as they are."""

    def __init__(self, faults: Faults, points: dict[str, Points], seed: int) -> None:
        self._faults, self._points, self._seed, names = faults, points, seed, points["sensor"].names
        for key in ("reversed", "swapped", "dead"):
            for name in set(getattr(faults, key)) - set(names):
                raise InputError(f"faults.{key}: there is no sensor {quoted(name)}, only {listed(names)}")
        if len(faults.swapped) != len(set(faults.swapped)) or len(faults.swapped) not in (0, 2):
            raise InputError("faults.swapped: name two different sensors")

    @staticmethod
    def moment_of_survey(number: int) -> int:
        return DATA + 1 + number

    def deviations(self, moment: int) -> Deviations:
        faults, shifts = self._faults, {}
        if faults.positions:
            places, which = transducers(self._points)
            moves = self._random(0).uniform(-faults.positions, faults.positions, places.shape)
            shifts = {role: moves[own] for role, own in which.items()}
        speed = faults.speed * (1 + faults.speed_drift * self._drift(moment)[0])
        return Deviations(speed, 1, faults.damping, shifts, self._response())

    def record(
        self, index: TraceIndex, waves: np.ndarray, drive: np.ndarray, noise: float, moment: int
    ) -> np.ndarray:
        """What the instruments make of the waves. `noise` is relative to the readings."""
        faults, is_baseline, sensors = self._faults, moment == BASELINE, index.channel["sensor"]
        gains = {
            role: np.exp(faults.gains * self._random(1, n).normal(size=index.size[role]))
            for n, role in enumerate(ROLES)
        }
        gains["sensor"][self._numbers(faults.reversed)] *= -1
        values = (
            waves
            * Amplification(1, gains).relative(index)
            * faults.scale
            * (1 + faults.gain_drift * self._drift(moment)[1])
        )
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
        values += noise * size * self._random(4, moment).normal(size=len(values))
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

    def _drift(self, moment: int) -> np.ndarray:
        """The shares of the stated drifts of speed and gain. Between surveys they scatter."""
        return np.full(2, float(moment)) if moment <= DATA else self._random(6, moment).uniform(-1, 1, 2)

    def _response(self) -> Response | None:
        faults = self._faults
        if not faults.resonance:
            return Response(np.array([faults.delay]), np.ones(1)) if faults.delay else None
        phases = 2 * np.pi * np.arange(_RINGING * _TAPS_A_PERIOD) / _TAPS_A_PERIOD
        taps = np.exp(-phases / (2 * _QUALITY)) * np.sin(phases)
        gain = abs(taps @ np.exp(-1j * phases))
        return Response(faults.delay + phases / (2 * np.pi * faults.resonance), taps / gain)

    def _numbers(self, names: list[str]) -> list[int]:
        return [self._points["sensor"].names.index(name) for name in names]

    def _random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, *stream])
