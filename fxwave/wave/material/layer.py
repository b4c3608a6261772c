"""An absorbing layer: damping that grows towards the absorbing boundary.

That boundary alone returns a third of a wave at 60° from its normal. Damping keeps the matrices symmetric, where a
perfectly matched layer would need a memory in each step; the price is a thicker layer.
"""

import math
from dataclasses import replace

import numpy as np

from fxwave.elements.boundary import BoundaryConditions
from fxwave.errors import InputError
from fxwave.wave.inputs import Inputs
from fxwave.wave.material.medium import KnownMedium

# Of the profile, and its integral. By a transfer matrix, these reflect least up to 60°.
_POWER, _STRENGTH = 2.0, 2.5
_NEAREST = 8  # facets that are tried for the distance


def with_layer(inputs: Inputs, boundary: BoundaryConditions) -> KnownMedium:
    medium, thickness = inputs.medium, inputs.case.boundary.layer
    if thickness == 0:
        return medium
    if not boundary.absorbs:
        raise InputError("boundary.layer: no part of the boundary is absorbing")
    # An anisotropic term has √ρ in place of ρ v.
    layer = _Layer(
        boundary, thickness, math.sqrt(np.linalg.eigvalsh(medium.stiffness)[-1]) if medium.stiffness else 1
    )
    for role, points in (("source", inputs.sources), ("sensor", inputs.sensors)):
        if points and (inside := np.flatnonzero(layer.depth(points.coordinates) > 1e-6)).size:
            raise InputError(
                f"boundary.layer: {role} '{points.names[inside[0]]}' lies in the layer, which is inside the mesh. "
                "Enlarge the mesh by the layer's thickness"
            )
    return replace(medium, formulas=medium.formulas | {"layer": {None: layer}})


class _Layer:
    variables, where = frozenset("x"), "boundary.layer"

    def __init__(self, boundary: BoundaryConditions, thickness: float, factor: float) -> None:
        from scipy.spatial import KDTree

        specimen, self._thickness = boundary.specimen, thickness
        self._peak = factor * _STRENGTH * (_POWER + 1) / thickness
        own = specimen.nodes[specimen.boundary_corners[np.isin(specimen.boundary, boundary.absorbing)]]
        corners = np.concatenate(specimen.comm.allgather(own))
        self._centres = corners.mean(axis=1)
        spokes = corners - self._centres[:, None]
        self._radii, self._normals = (
            np.linalg.norm(spokes, axis=2).max(axis=1),
            np.linalg.svd(spokes)[2][:, -1],
        )
        self._tree = KDTree(self._centres)

    def __call__(self, *, t: float | np.ndarray = 0.0, points: np.ndarray | None = None) -> np.ndarray:
        assert points is not None
        return self._peak * self.depth(points) ** _POWER

    def depth(self, points: np.ndarray) -> np.ndarray:
        """The depth in the layer, from 0 at the layer's inner face to 1 on the boundary. Each facet counts as a disc."""
        distance = np.full(len(points), np.inf)
        for facet in self._tree.query(points, range(1, min(_NEAREST, len(self._centres)) + 1))[1].T:
            offsets = points - self._centres[facet]
            across = np.einsum("px,px->p", offsets, self._normals[facet])
            along = np.linalg.norm(offsets - across[:, None] * self._normals[facet], axis=1)
            distance = np.minimum(distance, np.hypot(across, np.maximum(along - self._radii[facet], 0)))
        return np.maximum(1 - distance / self._thickness, 0)
