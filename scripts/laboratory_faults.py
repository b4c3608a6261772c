"""What a simulated laboratory consists of, and the table of faults that scripts/laboratories.py draws from.

A fault changes a laboratory in place and returns its sizes. Lengths are in metres, times in seconds and
frequencies in hertz. Other sizes are shares, and those of a signal refer to the readings' root mean square.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

FREQUENCY = 100e3
PERIOD = 1 / FREQUENCY

Sizes = dict[str, Any]


@dataclass
class Patch:
    """A smooth bump that vanishes beyond its radius."""

    centre: list[float]
    radius: float
    height: float

    def at(self, points: np.ndarray) -> np.ndarray:
        squared = np.sum((points - self.centre) ** 2, axis=-1) / self.radius**2
        return self.height * np.exp(1 - 1 / np.maximum(1 - squared, 1e-12))


@dataclass
class Recording:
    """All that may differ between the baseline and the data. Arrays of traces are (source, sensor)."""

    positions: np.ndarray
    speed: float
    damping_rate: float
    source_gains: np.ndarray
    sensor_gains: np.ndarray
    trace_gains: np.ndarray
    trace_delays: np.ndarray
    offsets: np.ndarray
    leaks: np.ndarray
    crosstalk: np.ndarray
    """The share of each channel that reaches each other one."""
    noise: float
    resonances: np.ndarray | None = None
    """Each transducer rings when it sends and again when it listens."""
    qualities: np.ndarray | None = None
    patches: list[Patch] = field(default_factory=list)
    clock_rate: float = 1.0


@dataclass
class Laboratory:
    """The sides, the positions, the edges' condition and the burst are what the experimenter states."""

    sides: np.ndarray
    positions: np.ndarray
    is_free: bool
    cycles: int
    data: Recording
    baseline: Recording | None
    edge_shifts: np.ndarray = field(default_factory=lambda: np.zeros((2, 2)))
    """Of the lower and the upper corner."""
    axis_speeds: np.ndarray = field(default_factory=lambda: np.ones(2))
    background: list[Patch] = field(default_factory=list)
    added_masses: list[Patch] = field(default_factory=list)
    added_damping_rates: list[Patch] = field(default_factory=list)
    dispersion: float = 0.0
    """By which the group speed is below the phase speed at the burst's frequency."""
    coupling_corner: float = 0.0
    compression: float = 0.0
    interference: float = 0.0
    interference_frequency: float = FREQUENCY
    is_noise_coloured: bool = False

    @property
    def count(self) -> int:
        return len(self.positions)

    @property
    def recordings(self) -> dict[str, Recording]:
        if self.baseline is None:
            return {"data": self.data}
        return {"data": self.data, "baseline": self.baseline}


def size_up_to(largest: float, random: Generator) -> float:
    return random.uniform(largest / 3, largest)


def either_sign(random: Generator) -> float:
    return float(random.choice([-1, 1]))


def shifts_up_to(length: float, count: int, random: Generator) -> np.ndarray:
    angles = random.uniform(0, 2 * np.pi, count)
    lengths = length * np.sqrt(random.uniform(size=count))
    return lengths[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def own_resonances(laboratory: Laboratory, random: Generator) -> Sizes:
    spread = size_up_to(0.1, random)
    frequency_factors = 1 + random.uniform(-spread, spread, laboratory.count)
    quality_factors = 1 + 2 * random.uniform(-spread, spread, laboratory.count)
    for recording in laboratory.recordings.values():
        if recording.resonances is None:
            recording.resonances = np.full(laboratory.count, FREQUENCY)
            recording.qualities = np.full(laboratory.count, 2.0)
        recording.resonances *= frequency_factors
        recording.qualities *= quality_factors
    return {"frequency_spread": spread, "quality_spread": 2 * spread}


def aged_bond(laboratory: Laboratory, random: Generator) -> Sizes:
    transducer = int(random.integers(laboratory.count))
    fall = size_up_to(0.1, random)
    laboratory.data.resonances[transducer] *= 1 - fall
    return {"transducer": transducer + 1, "fall": fall}


def replaced_transducer(laboratory: Laboratory, random: Generator) -> Sizes:
    transducer = int(random.integers(laboratory.count))
    gain = 1 + either_sign(random) * size_up_to(0.3, random)
    delay = either_sign(random) * size_up_to(0.05 * PERIOD, random)
    laboratory.data.source_gains[transducer] *= gain
    laboratory.data.sensor_gains[transducer] *= gain
    laboratory.data.trace_delays[transducer, :] += delay
    laboratory.data.trace_delays[:, transducer] += delay
    return {"transducer": transducer + 1, "gain": gain, "delay": delay}


def shot_jitter(laboratory: Laboratory, random: Generator) -> Sizes:
    largest = size_up_to(0.03 * PERIOD, random)
    for recording in laboratory.recordings.values():
        recording.trace_delays += random.uniform(-largest, largest, (laboratory.count, 1))
    return {"largest_delay": largest}


def reseated(laboratory: Laboratory, random: Generator) -> Sizes:
    largest = size_up_to(0.3e-3, random)
    laboratory.data.positions += shifts_up_to(largest, laboratory.count, random)
    return {"largest_shift": largest}


def warmth(laboratory: Laboratory, random: Generator) -> Sizes:
    # One temperature drives all three, so they move together.
    warming = either_sign(random) * size_up_to(1.0, random)
    factors = {"speed": 1 - 0.005 * warming, "damping": 1 + 0.2 * warming, "resonance": 1 - 0.02 * warming}
    laboratory.data.speed *= factors["speed"]
    laboratory.data.damping_rate *= factors["damping"]
    laboratory.data.resonances *= factors["resonance"]
    return factors


def wrong_range(laboratory: Laboratory, random: Generator) -> Sizes:
    is_whole_shot = bool(random.integers(2))
    count = random.integers(1, 3 if is_whole_shot else 6)
    changes = []
    for source in random.choice(laboratory.count, count, replace=False):
        listeners = np.delete(np.arange(laboratory.count), source)
        sensors = listeners if is_whole_shot else random.choice(listeners, 1)
        factor = 2 ** either_sign(random)
        laboratory.data.trace_gains[source, sensors] *= factor
        changes.append({"source": int(source) + 1, "sensors": (sensors + 1).tolist(), "factor": factor})
    return {"changes": changes}


def coloured_noise(laboratory: Laboratory, random: Generator) -> Sizes:
    laboratory.is_noise_coloured = True
    laboratory.data.noise = random.uniform(0.015, 0.03)
    return {"noise": laboratory.data.noise}


def wrong_edges(laboratory: Laboratory, random: Generator) -> Sizes:
    for edge in random.choice(4, random.integers(1, 4), replace=False):
        laboratory.edge_shifts.flat[edge] = either_sign(random) * size_up_to(1.5e-3, random)
    return {"corner_shifts": laboratory.edge_shifts.tolist()}


def anisotropy(laboratory: Laboratory, random: Generator) -> Sizes:
    axis = int(random.integers(2))
    factor = 1 + either_sign(random) * size_up_to(0.02, random)
    laboratory.axis_speeds[axis] = factor
    return {"axis": "xy"[axis], "speed": factor}


def background(laboratory: Laboratory, random: Generator) -> Sizes:
    largest = size_up_to(0.01, random)
    # Opposite signs keep the sum within the size, and keep it from being a mere change of level.
    for sign in (1, -1):
        centre = random.uniform(0, laboratory.sides)
        laboratory.background.append(Patch(centre.tolist(), random.uniform(0.1, 0.18), sign * largest))
    return {"height": largest}


def misplaced(laboratory: Laboratory, random: Generator) -> Sizes:
    largest = size_up_to(1e-3, random)
    shifts = shifts_up_to(largest, laboratory.count, random)
    for recording in laboratory.recordings.values():
        recording.positions += shifts
    return {"largest_shift": largest}


def offsets_and_leak(laboratory: Laboratory, random: Generator) -> Sizes:
    offset = size_up_to(0.15, random)
    leak = size_up_to(0.6, random)
    traces = (laboratory.count, laboratory.count)
    leaks = random.normal(0, leak, traces)
    for recording in laboratory.recordings.values():
        recording.offsets += random.normal(0, offset, laboratory.count)
        # The cables stay where they are, but not exactly.
        recording.leaks += leaks * random.normal(1, 0.1, traces)
    return {"offset": offset, "leak": leak}


def ac_coupling(laboratory: Laboratory, random: Generator) -> Sizes:
    laboratory.coupling_corner = size_up_to(15e3, random)
    return {"corner": laboratory.coupling_corner}


def dispersion(laboratory: Laboratory, random: Generator) -> Sizes:
    laboratory.dispersion = size_up_to(0.06, random)
    return {"speeds_apart": laboratory.dispersion}


def compression(laboratory: Laboratory, random: Generator) -> Sizes:
    laboratory.compression = random.uniform(0.01, 0.04)
    drive = 1 + either_sign(random) * size_up_to(0.2, random)
    laboratory.data.source_gains *= drive
    return {"at_largest_reading": laboratory.compression, "drive": drive}


def crosstalk(laboratory: Laboratory, random: Generator) -> Sizes:
    share = random.uniform(0.005, 0.02)
    couplings = share * random.uniform(0.5, 1, laboratory.count - 1)
    laboratory.data.crosstalk += np.diag(couplings, 1) + np.diag(couplings, -1)
    return {"share": share}


def interference(laboratory: Laboratory, random: Generator) -> Sizes:
    laboratory.interference = size_up_to(0.03, random)
    laboratory.interference_frequency = random.uniform(0.6, 1.5) * FREQUENCY
    return {"share": laboratory.interference, "frequency": laboratory.interference_frequency}


def clock_drift(laboratory: Laboratory, random: Generator) -> Sizes:
    drift = either_sign(random) * random.uniform(100e-6, 1000e-6)
    laboratory.data.clock_rate += drift
    return {"drift": drift}


def trace_jitter(laboratory: Laboratory, random: Generator) -> Sizes:
    largest = size_up_to(0.005 * PERIOD, random)
    for recording in laboratory.recordings.values():
        recording.trace_delays += random.uniform(-largest, largest, recording.trace_delays.shape)
    return {"largest_delay": largest}


def support(laboratory: Laboratory, random: Generator) -> Sizes:
    radius = random.uniform(0.012, 0.018)
    centre = random.uniform(radius, laboratory.sides - radius)
    axis = random.integers(2)
    centre[axis] = random.choice([radius, laboratory.sides[axis] - radius])
    mass = size_up_to(0.15, random)
    damping_rate = size_up_to(9e4, random)
    laboratory.added_masses.append(Patch(centre.tolist(), radius, mass))
    laboratory.added_damping_rates.append(Patch(centre.tolist(), radius, damping_rate))
    return {"centre": centre.tolist(), "radius": radius, "mass": mass, "damping_rate": damping_rate}


@dataclass(frozen=True)
class Fault:
    apply: Callable[[Laboratory, Generator], Sizes]
    is_modelled: bool = True
    needs_baseline: bool = False
    """It is a change since the baseline, or else it would be a real anomaly without one."""

    @property
    def name(self) -> str:
        return self.apply.__name__


FAULTS = (
    Fault(own_resonances),
    Fault(aged_bond, needs_baseline=True),
    Fault(replaced_transducer, needs_baseline=True),
    Fault(shot_jitter),
    Fault(reseated, needs_baseline=True),
    Fault(warmth, needs_baseline=True),
    Fault(wrong_range),
    Fault(coloured_noise),
    Fault(wrong_edges),
    Fault(anisotropy),
    Fault(background, needs_baseline=True),
    Fault(misplaced),
    Fault(offsets_and_leak),
    Fault(ac_coupling),
    Fault(dispersion, is_modelled=False),
    Fault(compression, is_modelled=False),
    Fault(crosstalk, is_modelled=False),
    Fault(interference, is_modelled=False),
    Fault(clock_drift, is_modelled=False),
    Fault(trace_jitter, is_modelled=False),
    Fault(support, is_modelled=False, needs_baseline=True),
)
