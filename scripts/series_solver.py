"""An independent solver for (ρ u')' + ν u' − div(ρ v² ∇u) + c u = f on a box: a sine or cosine series, and RK4.

It shares no mesh, element or time scheme with fxwave, and it simulated the readings of the examples with four
coefficients. Run as a script, it simulates them again from their [truth] and prints how far the bundled readings
lie from that, which should be their noise of 1 %:

    .venv/bin/python scripts/series_solver.py hotspot absorber load pair
"""

import math
import sys
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.special import j0

Coefficient = Callable[[float, np.ndarray], np.ndarray]
"""Of a time and of points, as (point, axis)."""


def cone_spectrum(dimension: int, wavenumber: np.ndarray | float, radius: float) -> np.ndarray:
    """The Fourier transform of (1 − |x| / radius)₊."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    radii = (nodes + 1) / 2
    phases = np.multiply.outer(wavenumber, radius * radii)
    shells = (2 * np.cos(phases), 2 * np.pi * j0(phases), 4 * np.pi * np.sinc(phases / np.pi))[dimension - 1]
    return shells @ (weights / 2 * (1 - radii) * radii ** (dimension - 1)) * radius**dimension


class Box:
    """Waves are arrays of (source, x, y, z) at the centres of a grid with one more cell a side than modes."""

    def __init__(self, sides: Sequence[float], modes: Sequence[int], *, is_free: bool) -> None:
        self.sides, self.is_free = sides, is_free
        self.wavenumbers = [
            np.pi * (np.arange(n) + (not is_free)) / side for n, side in zip(modes, sides, strict=True)
        ]
        axes = [(np.arange(n + 1) + 0.5) * side / (n + 1) for n, side in zip(modes, sides, strict=True)]
        self.points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        self.cell = math.prod(sides) / self.points[..., 0].size
        self.values = [self.modes_at(axis, x) for axis, x in enumerate(axes)]
        self.slopes = [
            self.modes_at(axis, x, slope=True) @ self.values[axis].T * sides[axis] / len(x)
            for axis, x in enumerate(axes)
        ]

    def modes_at(self, axis: int, x: np.ndarray, *, slope: bool = False) -> np.ndarray:
        """Orthonormal, as (point, mode)."""
        k = self.wavenumbers[axis]
        phases = np.outer(x, k) + self.is_free * np.pi / 2
        return np.sqrt((2 - (k == 0)) / self.sides[axis]) * (k * np.cos(phases) if slope else np.sin(phases))

    def cones(self, centres: np.ndarray, radius: float) -> np.ndarray:
        """Cut to the modes."""
        wavenumber = np.sqrt(sum(k**2 for k in np.meshgrid(*self.wavenumbers, indexing="ij")))
        cones = cone_spectrum(len(self.sides), wavenumber, radius)[None]
        for axis in range(len(self.sides)):
            others = [1 + other for other in range(len(self.sides)) if other != axis]
            cones = cones * np.expand_dims(self.modes_at(axis, centres[:, axis]), others)
        for axis, values in enumerate(self.values):
            cones = along(values, cones, axis)
        return cones


def along(matrix: np.ndarray, waves: np.ndarray, axis: int) -> np.ndarray:
    return np.moveaxis(np.tensordot(matrix, waves, (1, axis + 1)), 0, axis + 1)


def traces(
    box: Box,
    sources: tuple[np.ndarray, float],
    sensors: tuple[np.ndarray, float],
    signal: Callable[[float], float],
    medium: Mapping[str, Coefficient],
    times: np.ndarray,
) -> np.ndarray:
    """As (source, time, sensor), at even times from 0. Sources and sensors are their centres and their radius."""
    load, points = box.cones(*sources), box.points.reshape(-1, len(box.sides))
    probes = (
        box.cones(*sensors).reshape(len(sensors[0]), -1).T
        * box.cell
        / cone_spectrum(len(box.sides), 0.0, sensors[1])
    )

    def rate(t: float, state: np.ndarray) -> np.ndarray:
        """Of the wave and its momentum."""
        rho, v, nu, c = (
            medium[name](t, points).reshape(load.shape[1:])
            for name in ("density", "speed", "damping", "potential")
        )
        u, velocity = state[0], state[1] / rho
        force = signal(t) * load - c * u - nu * velocity
        for axis, slope in enumerate(box.slopes):
            force -= along(slope.T, rho * v**2 * along(slope, u, axis), axis)
        return np.array([velocity, force])

    state, dt, readings = np.zeros((2, *load.shape)), times[1], []
    for t in times:
        readings.append(state[0].reshape(len(load), -1) @ probes)
        first = rate(t, state)
        second = rate(t + dt / 2, state + dt / 2 * first)
        third = rate(t + dt / 2, state + dt / 2 * second)
        state = state + dt / 6 * (first + 2 * second + 2 * third + rate(t + dt, state + dt * third))
    return np.stack(readings, axis=1)


def distance_from_example(name: str, modes: int = 48, steps: int = 800) -> float:
    """fxwave only reads the case."""
    from fxwave import examples, load_case
    from fxwave.case.formulas.formula import Formula
    from fxwave.case.tables.points import read_points
    from fxwave.case.traces.measurement import read_measurement

    case = load_case(examples.case_file(name))
    sides, end = case.mesh.box[1], case.time.end
    sources, sensors = (
        read_points(table.positions, dimension=len(sides), role=role)
        for table, role in ((case.sources, "source"), (case.sensors, "sensor"))
    )
    formulas = {
        key: Formula(getattr(case.truth, key, None) or value)
        for key, value in case.medium
        if key != "stiffness"
    }
    medium = {key: lambda t, x, own=own: own(t=t, points=x) for key, own in formulas.items()}
    box, signal = (
        Box(sides, [modes] * len(sides), is_free=case.boundary.default == "free"),
        Formula(case.sources.signal),
    )
    places = [(sources.coordinates, case.sources.radius), (sensors.coordinates, case.sensors.radius)]
    exact = traces(box, *places, lambda t: signal(t=t), medium, np.linspace(0, end, steps + 1))
    readings = read_measurement(case.data, sources, sensors, end).readings
    exact = exact[readings.source, np.round(readings.time / end * steps).astype(int), readings.sensor]
    return float(np.linalg.norm(readings.value - exact) / np.linalg.norm(exact))


if __name__ == "__main__":
    for example in sys.argv[1:]:
        print(f"{example}: {100 * distance_from_example(example):.2f} %")
