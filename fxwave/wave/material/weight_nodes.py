"""Where the unknowns meet the medium: at the vertices of their mesh, and again across each jump of the medium.

A vertex on a jump has the least of the medium's values around it. Its other sides get nodes of their own, so that
an unknown changes the medium by a continuous factor or difference, and the jump stays sharp.
"""

from collections.abc import Collection

import numpy as np

from fxwave.elements.specimen import Specimen
from fxwave.elements.subdivision import Subdivision
from fxwave.wave.material.medium import KnownMedium, Samples

_CONTINUOUS = 1e-6  # of the largest value


class WeightNodes:
    """The first nodes are the local vertices, in their order."""

    def __init__(
        self, medium: KnownMedium, specimen: Specimen, mesh: Subdivision, names: Collection[str] = ()
    ) -> None:
        """`names` are the coefficients whose jumps matter."""
        self.medium, self.lattice, self._halo = medium, mesh.lattice, mesh.vertices.halo
        self._corners = mesh.cell_vertices[: specimen.cell_count]
        self._samples = Samples(medium, specimen, mesh.lattice.points, np.arange(specimen.cell_count))
        self._apart = np.zeros(self._corners.shape, bool)
        for name in names:
            for t in () if medium.is_uniform(name) else medium.probe_times(name):
                sides = self._samples(name, t)
                largest = max(specimen.comm.allgather(np.abs(sides).max(initial=0)))
                self._apart |= sides - self._least(sides)[self._corners] > _CONTINUOUS * largest

        self.vertices = np.append(np.arange(self._halo.size), self._corners[self._apart])
        """The vertex of each node."""
        self.cells = mesh.cell_vertices.copy()
        """The nodes of each of the wave's cells."""
        self.cells[: specimen.cell_count][self._apart] = np.arange(self._halo.size, len(self.vertices))

    def known(self, name: str, times: np.ndarray) -> np.ndarray:
        """The medium as (time, node). An axis along which it is constant has the length 1."""
        rows = []
        for t in times if self.medium.changes_in_time(name) else times[:1]:
            sides = self._samples(name, t)
            rows.append(
                sides[0]
                if self.medium.is_uniform(name)
                else np.append(self._least(sides), sides[self._apart])
            )
        return np.array(rows)

    def known_at_vertices(self, name: str, times: np.ndarray) -> np.ndarray:
        """A known coefficient at the owned vertices."""
        values = self.known(name, times)
        return values if self.medium.is_uniform(name) else values[:, : self._halo.owned]

    def _least(self, sides: np.ndarray) -> np.ndarray:
        least = np.full(self._halo.size, np.inf)
        np.minimum.at(least, self._corners, sides)
        self._halo.combine(least, np.minimum)
        return least
