"""Finds where in its reference cell a point lies, by Newton's method on the cell's map."""

from collections.abc import Callable

import numpy as np

_STEPS = 12  # a sound cell needs four or five
Basis = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""At reference points, the shape functions as (point, node) and their gradients as (point, node, axis)."""


def pull_back(
    basis: Basis, nodes: np.ndarray, points: np.ndarray, start: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """The reference coordinates, and whether they were found. Each point has its cell's `nodes`, as (node, axis)."""
    reference, is_found = start.copy(), np.zeros(len(points), bool)
    active = np.arange(len(points))
    for _ in range(_STEPS):
        if not len(active):
            break
        values, gradients = basis(reference[active])
        jacobians, misses = (
            nodes[active].transpose(0, 2, 1) @ gradients,
            points[active] - (values[:, None] @ nodes[active])[:, 0],
        )
        is_regular = np.linalg.det(jacobians) != 0
        active, steps = (
            active[is_regular],
            np.linalg.solve(jacobians[is_regular], misses[is_regular, :, None])[..., 0],
        )
        reference[active] = np.clip(
            reference[active] + steps, -0.5, 1.5
        )  # far outside a cell its map folds over
        is_found[active] = np.abs(steps).max(axis=1) < tolerance
        active = active[~is_found[active]]
    return reference, is_found
