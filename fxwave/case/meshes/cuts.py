"""Replacing elements by children whose nodes follow the parent's geometry map.

Completing, splitting and refining are all this one step. A new node is known by its linear weights on
the parent's corners. Neighbours agree on these, so they share the node without comparing coordinates.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from fxwave.case.meshes import reference
from fxwave.case.meshes.raw import Block
from fxwave.case.meshes.rows import label_rows

# A common denominator of the weights of all nodes up to order 4, in halved cells too.
_DENOMINATOR = 24**3


@dataclass(frozen=True)
class Cut:
    """One way to cut some elements of a block."""

    block: Block
    rows: np.ndarray
    shape: str
    """The shape of the children."""
    children: np.ndarray
    """(children, corners, dimension) coordinates in the parent's reference cell."""

    @classmethod
    def whole(cls, block: Block) -> Cut:
        """Each element is its own only child."""
        return cls(block, np.arange(len(block.nodes)), block.shape, reference.corners(block.shape)[None])


def apply_cuts(points: np.ndarray, cuts: list[Cut], orders: list[int]) -> tuple[np.ndarray, list[np.ndarray]]:
    """The points, with new ones appended, and each cut's nodes as (rows, children, nodes a child).

    `orders` are those of the children. Where cuts disagree on the place of a node, the later one decides.
    """
    lattices = [_lattice(cut, order) for cut, order in zip(cuts, orders, strict=True)]
    numbers, count = _number(cuts, [weights for _, weights, _ in lattices], len(points))
    extended = np.vstack([points, np.empty((count - len(points), points.shape[1]))])
    for cut, (places, weights, _), number in zip(cuts, lattices, numbers, strict=True):
        new = np.count_nonzero(weights, axis=1) > 1
        if new.any():
            extended[number[:, new]] = (
                _geometry_map(cut.block, places[new]) @ points[cut.block.nodes[cut.rows]]
            )
    return extended, [number[:, layout] for number, (_, _, layout) in zip(numbers, lattices, strict=True)]


def _lattice(cut: Cut, order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct places of the children's nodes, their whole weights, and each child's choice of them."""
    by_child = reference.basis(cut.shape, 1, reference.nodes(cut.shape, order)) @ cut.children
    places = np.concatenate(list(by_child))
    weights = np.rint(_DENOMINATOR * reference.basis(cut.block.shape, 1, places)).astype(np.int64)
    weights, first, layout = np.unique(weights, axis=0, return_index=True, return_inverse=True)
    return places[first], weights, layout.reshape(by_child.shape[:2])


def _number(cuts: list[Cut], weights: list[np.ndarray], count: int) -> tuple[list[np.ndarray], int]:
    """A point index for each place in each element, and the new number of points."""
    numbers = []
    waiting = defaultdict(list)
    for cut, weights_by_place in zip(cuts, weights, strict=True):
        corners = cut.block.corners[cut.rows]
        numbers.append(np.empty((len(corners), len(weights_by_place)), dtype=np.int64))
        for column, weight in zip(numbers[-1].T, weights_by_place, strict=True):
            support = np.flatnonzero(weight)
            if len(support) == 1:
                column[:] = corners[:, support[0]]
            else:
                waiting[len(support)].append((column, corners[:, support] * _DENOMINATOR + weight[support]))
    for columns_and_keys in waiting.values():
        first, labels = label_rows(np.vstack([keys for _, keys in columns_and_keys]))
        for column, _ in columns_and_keys:
            column[:], labels = count + labels[: len(column)], labels[len(column) :]
        count += len(first)
    return numbers, count


def _geometry_map(block: Block, places: np.ndarray) -> np.ndarray:
    weights = reference.basis(block.shape, block.order, places)
    if block.nodes.shape[1] < weights.shape[1]:
        return weights @ reference.serendipity_completion(block.shape)
    return weights
