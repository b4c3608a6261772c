"""The entries of C(c) as a fixed sparse linear map of c, so that no time loop assembles."""

import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse

from fxwave.algebra.kernels import ffi, pointer
from fxwave.algebra.pattern import Pattern
from fxwave.elements.assembly import compiled


class Coupling:
    def __init__(
        self, form: ufl.Form, h: fem.Function, rows: np.ndarray, nodes: np.ndarray, pattern: Pattern
    ) -> None:
        """Take the map from a bilinear form that is linear in h, with all its spaces discontinuous.

        Its matrix holds every cell's own tensor, so one assembly for each local basis function of h gives
        them all. `rows` and `nodes` are the continuous numberings by cell; a row of -1 is fixed.
        """
        cell_rows = form.arguments()[0].ufl_function_space().dofmap.list
        row_of, cell_of = np.empty((2, cell_rows.size), np.int32)
        row_of[cell_rows], cell_of[cell_rows] = rows, np.arange(len(rows))[:, None]

        tensor_form = compiled(form)
        tensors = fem.create_matrix(tensor_form)
        width = np.diff(tensors.indptr)  # 0 in ghost cells, which their owners assemble
        row, column = np.repeat(row_of, width), row_of[tensors.indices]
        kept = (row >= 0) & (row <= column)
        places = pattern.places(row[kept], column[kept])
        cell = np.repeat(cell_of, width)[kept]
        del row, column

        used = np.zeros(pattern.size, bool)
        used[places] = True
        upper = np.flatnonzero(used).astype(np.int32)
        entry = (np.cumsum(used, dtype=np.int32) - 1)[places]
        weights = sparse.csr_array((len(upper), nodes.max(initial=0) + 1))
        for local in range(nodes.shape[1]):
            h.x.array[:] = 0
            h.x.array[h.function_space.dofmap.list[:, local]] = 1
            tensors.set_value(0.0)
            fem.assemble_matrix(tensors, tensor_form)
            weights += sparse.csr_array(
                (tensors.data[kept], (entry, nodes[cell, local])), shape=weights.shape
            )

        row, column = (index[upper] for index in pattern.entries())
        starts, nodes = weights.indptr.astype(np.int64), weights.indices.astype(np.int32)
        self.entries = len(upper)
        self._arrays = (row, column, upper, pattern.places(column, row), starts, nodes, weights.data.copy())
        self.c = ffi.new("Coupling *", (self.entries, *map(pointer, self._arrays)))
