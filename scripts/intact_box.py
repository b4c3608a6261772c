"""An intact aluminium box with free sides and twelve transducers, and its exact readings by a cosine series."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import j0

SPEED, DENSITY, RADIUS = 3100.0, 2700.0, 0.008
FREQUENCY, CYCLES, END, SAMPLES = 100e3, 5, 250e-6, 250
_PANEL = np.loadtxt(
    Path(__file__).parents[1] / "fxwave/examples/panel/transducers.csv",
    delimiter=",",
    skiprows=1,
    usecols=(1, 2),
)
_MODES_A_WAVELENGTH, _MODES_AT_ONCE = 6, 20_000


@dataclass(frozen=True)
class Box:
    sides: tuple[float, ...]
    transducers: np.ndarray

    def cones(self, modes: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Each transducer's cone in the orthonormal modes, as (transducer, *modes), and the modes' wavenumbers."""
        axes = [np.pi * np.arange(count) / side for count, side in zip(modes, self.sides, strict=True)]
        k = np.sqrt(sum(np.square(np.meshgrid(*axes, indexing="ij"))))
        profile = np.zeros_like(k)
        for node, weight in zip(*np.polynomial.legendre.leggauss(24), strict=True):
            r = RADIUS * (node + 1) / 2
            shell = (
                2 * np.pi * r * j0(k * r) if len(modes) == 2 else 4 * np.pi * r**2 * np.sinc(k * r / np.pi)
            )
            profile += weight / 2 * (RADIUS - r) * shell
        cones = []
        for centre in self.transducers:
            along = zip(axes, self.sides, centre, strict=True)
            factors = [np.sqrt((2 - (line == 0)) / side) * np.cos(line * x) for line, side, x in along]
            cones.append(profile * np.prod(np.meshgrid(*factors, indexing="ij"), axis=0))
        return np.array(cones), k

    def exact(self) -> np.ndarray:
        """As (source, time, sensor), with NaN where a transducer would hear itself."""
        modes = tuple(round(_MODES_A_WAVELENGTH * side * FREQUENCY / SPEED) for side in self.sides)
        cones, k = self.cones(modes)
        cones, omega = cones.reshape(len(cones), -1), np.maximum(SPEED * k.ravel(), 1.0)
        volume = cones[0, 0] * np.sqrt(np.prod(self.sides))
        readings = np.zeros((len(cones), SAMPLES + 1, len(cones)))
        for start in range(0, len(omega), _MODES_AT_ONCE):
            part = slice(start, start + _MODES_AT_ONCE)
            pairs = cones[:, None, part] * cones[:, part] / (DENSITY * volume)
            readings += (pairs @ _response(omega[part])).transpose(0, 2, 1)
        readings[np.arange(len(cones)), :, np.arange(len(cones))] = np.nan
        return readings

    def tables(self, folder: Path) -> dict:
        """Of a case whose data, saved in the folder, are the exact readings. Its noise asks for an error below 1 %."""
        np.savez(folder / "exact.npz", data=self.exact(), times=np.linspace(0, END, SAMPLES + 1))
        places = {"positions": self.transducers.tolist(), "radius": RADIUS}
        return {
            "mesh": {"box": [[0] * len(self.sides), list(self.sides)]},
            "medium": {"speed": SPEED, "density": DENSITY},
            "boundary": {"default": "free"},
            "time": {"end": END},
            "sources": places | {"signal": {"type": "burst", "frequency": FREQUENCY, "cycles": CYCLES}},
            "sensors": places,
            "data": {"file": str(folder / "exact.npz"), "noise": 0.025},
        }


def _response(omega: np.ndarray) -> np.ndarray:
    """Of u'' + ω² u = the burst, as (mode, time). The burst is a sum of three sines."""
    t, omega = np.linspace(0, END, SAMPLES + 1), omega[:, None]
    until, total = np.minimum(t, CYCLES / FREQUENCY), np.zeros((len(omega), len(t)))
    for height, offset in ((0.5, 0), (-0.25, 1), (-0.25, -1)):
        sine = 2 * np.pi * FREQUENCY * (1 + offset / CYCLES)
        for sign in (1, -1):  # sin(ω (t − s)) sin(Ω s) is half a difference of cosines
            half = (omega + sign * sine) * until / 2
            total += sign * height / 2 * until * np.cos(omega * t - half) * np.sinc(half / np.pi)
    return total / omega


BOXES = {
    "panel": Box((0.4, 0.3), _PANEL),
    "large panel": Box((0.4 * 10**0.5, 0.3 * 10**0.5), _PANEL),
    "solid": Box((0.31,) * 3, np.column_stack([_PANEL * [0.75, 1], 0.05 + 0.07 * (np.arange(12) % 4)])),
}
