"""Moving the nodes of an Abaqus part into place."""

from __future__ import annotations

import numpy as np


def place_instance(points: np.ndarray, lines: list[np.ndarray]) -> np.ndarray:
    """Apply the data lines of *Instance: a shift, then a turn in degrees about a line through two points."""
    from scipy.spatial.transform import Rotation

    for line in lines:
        if len(line) <= 3:
            points = points + np.pad(line, (0, 3 - len(line)))
        elif len(line) == 7:
            start, axis = line[:3], _unit(line[3:6] - line[:3])
            points = start + Rotation.from_rotvec(line[6] * axis, degrees=True).apply(points - start)
        else:
            raise ValueError("an instance takes a shift of 3 numbers and a rotation of 7")
    return points


def from_system(points: np.ndarray, system: np.ndarray) -> np.ndarray:
    """Apply the data of *System: an origin, a point on the x axis and a point in the xy plane."""
    origin, on_axis, in_plane = np.pad(system, (0, 9 - len(system))).reshape(3, 3)
    if len(system) <= 3:
        return points + origin
    if len(system) <= 6:  # The z axis stays.
        x, z = _unit((on_axis - origin) * [1, 1, 0]), np.array([0.0, 0.0, 1.0])
    else:
        x = _unit(on_axis - origin)
        z = _unit(np.cross(x, in_plane - origin))
    return origin + points @ np.array([x, np.cross(z, x), z])


def _unit(vector: np.ndarray) -> np.ndarray:
    if not vector.any():
        raise ValueError("the points that define an axis coincide")
    return vector / np.linalg.norm(vector)
