"""How a simulated specimen differs from its case: its edges, its anisotropy and its background."""

from dataclasses import dataclass

import numpy as np

from fxwave.calibration.deviations import Background

_ON_SIDE = 1e-6  # of the box's length


@dataclass(frozen=True)
class Outline:
    """The box around the mesh and that around the real specimen, each as its lowest and its highest corner."""

    stated: np.ndarray
    real: np.ndarray

    @property
    def stretch(self) -> np.ndarray:
        """That with which the mesh stands for the real specimen."""
        return np.diag(np.ptp(self.stated, axis=0) / np.ptp(self.real, axis=0))

    def pulled_back(self, places: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """Where transducers lie on the mesh after these moves. One that is mounted on a side stays on it."""
        on_mesh = self.stated[0] + (places + moves - self.real[0]) @ self.stretch
        return np.where(lie_on_sides(places, self.stated), places, on_mesh.clip(*self.stated))


def lie_on_sides(places: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """As (place, axis), whether a coordinate is that of a side of the box."""
    distances = np.abs(places[:, None] - bounds).min(axis=1)
    return distances <= _ON_SIDE * np.ptp(bounds, axis=0)


def anisotropic_stretch(excess: float, degrees: float, dimension: int) -> np.ndarray:
    """Waves are faster by the share `excess` along a direction in the x–y plane than across it, at the same mean."""
    if dimension == 1:
        return np.eye(1)
    angle = np.radians(degrees)
    direction = np.array([np.cos(angle), np.sin(angle), 0])[:dimension].round(15)
    return (np.eye(dimension) + excess * np.outer(direction, direction)) / (1 + excess) ** (1 / dimension)


def random_background(scatter: float, bounds: np.ndarray, random: np.random.Generator) -> Background:
    """Its logarithm has the root mean square `scatter` over the box."""
    degrees = Background.degrees(bounds.shape[1])
    mean_squares = 1 / (2 * degrees + 1).prod(axis=1)
    shares = random.normal(size=len(degrees))
    return Background(bounds, scatter * shares / np.linalg.norm(shares) / np.sqrt(mean_squares))
