"""Linear finite elements on the mesh's vertices. The unknowns and full-field data live here."""

import functools
import math

import numpy as np
import ufl

from fxwave.algebra.kernels import block, padded
from fxwave.elements.assembly import Assembler, compiled
from fxwave.elements.specimen import Specimen, lagrange
from fxwave.forms import inner_products as forms


class Vertices:
    def __init__(self, specimen: Specimen) -> None:
        self.specimen, self.V = specimen, lagrange(specimen, 1)
        mass = forms.mass(ufl.TrialFunction(self.V), ufl.TestFunction(self.V))
        assembler = Assembler(self.V, None, specimen.comm, mass)
        self.halo, self.pattern = assembler.halo, assembler.pattern
        self._counts = np.array(specimen.comm.allgather(self.halo.owned))
        self.mass = assembler.values(compiled(mass))

        self.cells = self.V.dofmap.list
        node = np.zeros(self.halo.size, np.int64)
        node[self.cells] = specimen.cell_nodes[:, : self.cells.shape[1]]
        self.points = specimen.nodes[node[: self.halo.owned]]
        self.labels = specimen.node_labels[node]
        """Numbers for the local vertices that do not depend on the partition."""

    def apply_mass(self, values: np.ndarray) -> np.ndarray:
        """The mass matrix times the columns of (owned vertex, column)."""
        ghosted = self.ghosted(values)
        product = self.pattern.multiply(self.mass, ghosted)
        self.halo.add(product)
        return product[: self.halo.owned, : values.shape[1]]

    @functools.cached_property
    def volumes(self) -> np.ndarray:
        """The share of the specimen's measure that goes with each owned vertex. All ranks ask for it together."""
        return self.apply_mass(np.ones((self.halo.owned, 1)))[:, 0]

    def ghosted(self, values: np.ndarray) -> np.ndarray:
        """A block with these owned values and their ghosts."""
        ghosted = block(self.halo.size, padded(values.shape[1]))
        ghosted[: self.halo.owned, : values.shape[1]] = values
        self.halo.share(ghosted)
        return ghosted

    def gather(self, values: np.ndarray) -> np.ndarray:
        """Owned values on the first rank, in the order of the labels. Other ranks get none."""
        comm, rest = self.halo.comm, values.shape[1:]
        by_rank = np.empty((len(self._order), *rest), values.dtype)
        receiving = [by_rank, self._counts * math.prod(rest)] if comm.rank == 0 else None
        comm.Gatherv(np.ascontiguousarray(values), receiving)
        return by_rank.take(self._order, axis=0)

    def scatter(self, values: np.ndarray | None) -> np.ndarray:
        """The inverse of `gather`."""
        order = self._order
        if self.halo.comm.rank != 0 or values is None:
            return self.halo.comm.scatter(None)
        by_rank = np.empty_like(values)
        by_rank[order] = values
        return self.halo.comm.scatter(np.split(by_rank, np.cumsum(self._counts)[:-1]))

    def gather_cells(self) -> np.ndarray:
        """The cells in their original order, as rows of what `gather` gives."""
        owned = slice(self.specimen.cell_count)
        original = self.specimen.cell_labels[owned]
        labels = self.gather(self.labels[: self.halo.owned])
        parts = self.halo.comm.gather((original, self.labels[self.cells[owned]]))
        if parts is None:
            return self.cells[:0]
        original, cells = (np.concatenate(part) for part in zip(*parts, strict=True))
        return np.searchsorted(labels, cells[np.argsort(original)])

    @functools.cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(np.concatenate(self.halo.comm.gather(self.labels[: self.halo.owned]) or [[]]))
