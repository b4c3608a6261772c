"""The entries of a matrix as a fixed sparse linear map of a weight's nodal values, so that no time loop assembles."""

import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse

from fxwave.algebra.kernels import ffi, pointer
from fxwave.algebra.pattern import Pattern
from fxwave.elements.assembly import compiled, require_symmetric
from fxwave.runtime.ranks import collective_errors


class Coupling:
    def __init__(
        self,
        form: ufl.Form,
        h: fem.Function,
        rows: np.ndarray,
        nodes: np.ndarray,
        pattern: Pattern,
        basis: np.ndarray | None = None,
    ) -> None:
        """Take the map from a bilinear form that is linear in h, with all its spaces discontinuous.

        Its matrix holds every cell's own tensor, so one assembly for each local basis function gives them all.
        `rows` and `nodes` are the continuous numberings by cell; a row of -1 is fixed. `basis` has the values
        that h takes for each local node, if h's own nodes are others.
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
        for local, values in enumerate(np.eye(nodes.shape[1]) if basis is None else basis):
            h.x.array[h.function_space.dofmap.list] = values
            tensors.set_value(0.0)
            fem.assemble_matrix(tensors, tensor_form)
            with collective_errors(h.function_space.mesh.comm):
                require_symmetric(tensors)
            weights += sparse.csr_array(
                (tensors.data[kept], (entry, nodes[cell, local])), shape=weights.shape
            )

        upper = upper[
            filled := np.flatnonzero(np.diff(weights.indptr))
        ]  # a term on the boundary has few entries
        row, column = (index[upper] for index in pattern.entries())
        starts, nodes = (
            np.append(weights.indptr[filled], weights.nnz).astype(np.int64),
            weights.indices.astype(np.int32),
        )
        self.entries = len(upper)
        self._arrays = (row, column, upper, pattern.places(column, row), starts, nodes, weights.data.copy())
        self.c = ffi.new("Coupling *", (self.entries, *map(pointer, self._arrays)))
