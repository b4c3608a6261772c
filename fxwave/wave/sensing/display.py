"""Waves of any degree as a grid of VTK cells on the first rank."""

import numpy as np
from dolfinx import plot

from fxwave.elements.lattice import Lattice
from fxwave.elements.spectral import SpectralElements
from fxwave.wave.ensemble import Ensemble
from fxwave.wave.stepping.discretisation import Discretisation

# The linear cell of each dimension, and Basix's corners in its order.
_VTK_CUBES = ((3, [0, 1]), (9, [0, 1, 3, 2]), (12, [0, 1, 3, 2, 4, 5, 7, 6]))


class WaveGrid:
    def __init__(self, discretisation: Discretisation, ensemble: Ensemble) -> None:
        self._halo, self._ensemble, nodes = discretisation.halo, ensemble, discretisation.V.dofmap.index_map
        self._owned = nodes.size_local
        local, vtk_type = _cells(discretisation)
        self.cells = self._collect(nodes.local_to_global(local.ravel().astype(np.int32)).reshape(local.shape))
        self.points = self._collect(discretisation.points()[: self._owned])
        self.vtk_type = max(ensemble.group.allgather(vtk_type))

    def gather(self, waves: np.ndarray) -> np.ndarray:
        """A block as (point, source), with zeros on the fixed boundary."""
        halo, values = self._halo, np.zeros((self._owned, len(self._ensemble.sources)))
        values[halo.indices[: halo.owned]] = waves[: halo.owned, : values.shape[1]]
        return self._ensemble.join_sources(self._collect(values))

    def _collect(self, rows: np.ndarray) -> np.ndarray:
        return np.concatenate(self._ensemble.group.gather(rows) or [rows[:0]])


def _cells(discretisation: Discretisation) -> tuple[np.ndarray, int]:
    """VTK's Lagrange cells have equidistant nodes, so spectral elements become linear cells between theirs."""
    V, specimen = discretisation.V, discretisation.specimen
    if not isinstance(discretisation.elements, SpectralElements):
        connectivity, types, _ = plot.vtk_mesh(V)
        return connectivity.reshape(-1, V.dofmap.list.shape[1] + 1)[:, 1:], int(types.max(initial=0))
    vtk_type, corners = _VTK_CUBES[specimen.dimension - 1]
    lattice = Lattice.of(specimen.mesh.basix_cell(), V.element.basix_element.degree)
    return V.dofmap.list[: specimen.cell_count, lattice.cells[:, corners]].reshape(-1, len(corners)), vtk_type
