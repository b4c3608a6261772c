"""What a file holds, before it is checked and reduced to one type of cell."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from fxwave.case.meshes import reference

Groups = dict[str, np.ndarray]


@dataclass(frozen=True)
class Block:
    """Elements of one shape and order."""

    shape: str
    order: int
    nodes: np.ndarray
    """Point indices in Basix's order. Serendipity elements end after the nodes on their edges."""
    groups: Groups = field(default_factory=dict)
    """Rows of `nodes` by name."""

    @property
    def dimension(self) -> int:
        return reference.dimension(self.shape)

    @property
    def corners(self) -> np.ndarray:
        return self.nodes[:, : len(reference.corners(self.shape))]


@dataclass(frozen=True)
class RawMesh:
    """Points and elements of any dimension. Those of the highest are the cells."""

    points: np.ndarray
    blocks: list[Block]
    node_sets: Groups = field(default_factory=dict)
    """Point indices by name. They stand for the facets that they span."""
    in_pieces: bool = False
    """Whether the file repeats the points where its pieces meet."""
    notes: tuple[str, ...] = ()
    """What the reader left out."""
    namesakes: dict[str, list[str]] = field(default_factory=dict)
    """By a name in lower case, the groups of all sets of cells that have it, where one hides the others."""
