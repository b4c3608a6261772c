"""Waves of any degree as a grid of VTK Lagrange cells on the first rank."""

import numpy as np
from dolfinx import plot

from fxwave.wave.discretisation import Discretisation
from fxwave.wave.ensemble import Ensemble


class WaveGrid:
    def __init__(self, discretisation: Discretisation, ensemble: Ensemble) -> None:
        self._halo, self._ensemble, nodes = discretisation.halo, ensemble, discretisation.V.dofmap.index_map
        self._owned = nodes.size_local
        connectivity, types, _ = plot.vtk_mesh(discretisation.V)
        local = connectivity.reshape(-1, discretisation.cell_rows.shape[1] + 1)[:, 1:]
        self.cells = self._collect(nodes.local_to_global(local.ravel().astype(np.int32)).reshape(local.shape))
        self.points = self._collect(discretisation.points()[: self._owned])
        self.vtk_type = max(ensemble.group.allgather(int(types.max(initial=0))))

    def gather(self, waves: np.ndarray) -> np.ndarray:
        """A block as (point, source), with zeros on the fixed boundary."""
        halo, values = self._halo, np.zeros((self._owned, len(self._ensemble.sources)))
        values[halo.indices[: halo.owned]] = waves[: halo.owned, : values.shape[1]]
        return self._ensemble.join_sources(self._collect(values))

    def _collect(self, rows: np.ndarray) -> np.ndarray:
        return np.concatenate(self._ensemble.group.gather(rows) or [rows[:0]])
