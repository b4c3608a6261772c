"""The facets of a mesh and the cells at them."""

from __future__ import annotations

import numpy as np

from fxwave.case.meshes import reference
from fxwave.case.meshes.rows import label_rows


class Facets:
    """A side is a facet as one cell sees it, so an inner facet has two."""

    def __init__(self, shape: str, cells: np.ndarray) -> None:
        local = np.array(reference.facets(shape))
        self.sides = cells[:, local].reshape(-1, local.shape[1])
        """The corners of each side, cell by cell."""
        first, self.of_side = label_rows(self.sides)
        self.corners = self.sides[first]
        self.cell_counts = np.bincount(self.of_side)

    def spanned_by(self, nodes: np.ndarray) -> np.ndarray:
        """The facets with all corners among the nodes: those on the boundary, if there are any.

        Inner facets often join two nodes of a boundary, as across a corner, without being meant.
        """
        spanned = np.isin(self.corners, nodes).all(axis=1)
        outer = spanned & (self.cell_counts == 1)
        return np.flatnonzero(outer if outer.any() else spanned)
