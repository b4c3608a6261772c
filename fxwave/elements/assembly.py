"""From UFL forms to local matrices."""

import sysconfig
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import basix
import cffi
import dolfinx
import ffcx
import numpy as np
import ufl
from dolfinx import fem, la
from mpi4py import MPI
from scipy import sparse
from ufl.corealg.dag_traverser import DAGTraverser

from fxwave.algebra.halo import Halo
from fxwave.algebra.pattern import Pattern
from fxwave.errors import FormError, FxwaveError
from fxwave.runtime.cache import cached
from fxwave.runtime.ranks import collective_errors


def compiled(form: ufl.Form) -> fem.Form:
    """FFCx's own cache does not survive an interrupted build, so each form gets a folder of ours."""
    form = ufl.algorithms.expand_derivatives(form)

    def load(folder: Path) -> fem.Form:
        try:
            return fem.form(form, jit_options={"cache_dir": folder}, jit_comm=MPI.COMM_SELF)
        except cffi.VerificationError as error:
            raise FxwaveError(
                f"the forms cannot be compiled ({error}). That takes a C compiler, which CC can name, "
                f"Python's header files, and room in {folder.parent}"
            ) from None

    versions = (dolfinx.__version__, basix.__version__, ffcx.__version__, ufl.__version__)
    settings = (ffcx.get_options(), dolfinx.default_scalar_type, sysconfig.get_config_vars("SOABI", "CFLAGS"))
    loaded = load(cached("form", f"{form.signature()} {versions} {settings}", load))
    _forget_traversers(DAGTraverser)
    return loaded


def _forget_traversers(kind: type[DAGTraverser]) -> None:
    """In early releases of Python 3.13 a `singledispatchmethod` keeps each object that it was called on.

    UFL's traversers would then hold every mesh for ever, and MPI would run out of communicators.
    """
    if cache := getattr(vars(kind).get("process"), "_method_cache", None):
        cache.clear()
    for subclass in kind.__subclasses__():
        _forget_traversers(subclass)


def require_symmetric(matrix: la.MatrixCSR) -> None:
    """The kernels keep half of a coupling, and the adjoint march uses the matrices of the wave."""
    rows, columns = len(matrix.indptr) - 1, matrix.index_map(1)
    size = columns.size_local + columns.num_ghosts  # other ranks' cells may add columns, which stay empty
    starts = np.pad(matrix.indptr, (0, size - rows), "edge")
    local, probe = (
        sparse.csr_array((matrix.data, matrix.indices, starts), (size, size)),
        np.cos(np.arange(size)),
    )
    if np.abs(local @ probe - probe @ local).max(initial=0) > 1e-10 * np.abs(matrix.data).max(initial=0):
        raise FormError("it is not symmetric")


def on_space(form: ufl.Form, V: fem.FunctionSpace, values: Mapping[Any, Any]) -> ufl.Form:
    """The form with its arguments in V, and these values for its symbols."""
    arguments = {argument: ufl.Argument(V, argument.number()) for argument in form.arguments()}
    return ufl.replace(form, arguments | dict(values))


def arrange(
    comm: MPI.Intracomm, V: fem.FunctionSpace, entries: sparse.csr_array, chosen: np.ndarray | None
) -> tuple[Halo, Pattern, sparse.coo_array]:
    """The rows and the pattern for matrices with these local entries, and the entries that are left, renumbered.

    The `chosen` rows are renumbered for speed. With None, all rows are kept in DOLFINx's order.
    """
    if chosen is None:
        halo = Halo(comm, V.dofmap.index_map, np.ones(entries.shape[0], bool))
    else:
        halo = Halo(comm, V.dofmap.index_map, chosen, np.diff(entries[:, np.flatnonzero(chosen)].indptr))
    entries = entries[halo.indices][:, halo.indices]
    entries.sort_indices()
    return halo, Pattern(entries, owned=halo.owned), entries.tocoo()


class Assembler:
    """Assembles this rank's cells into matrices that share the pattern of the form `cells`."""

    def __init__(
        self, V: fem.FunctionSpace, chosen: np.ndarray | None, comm: MPI.Intracomm, cells: ufl.Form
    ) -> None:
        self._full = fem.create_matrix(compiled(cells))
        numbers = np.arange(len(self._full.data), dtype=np.int32)
        columns = self._full.index_map(1)
        shape = (len(self._full.indptr) - 1, columns.size_local + columns.num_ghosts)
        entries = sparse.csr_array((numbers, self._full.indices, self._full.indptr), shape=shape)
        self.halo, self.pattern, kept = arrange(comm, V, entries, chosen)
        self._entries, self._places = kept.data, self.pattern.lookup()(*kept.coords)

    def values(self, form: fem.Form) -> np.ndarray:
        self._full.set_value(0.0)
        fem.assemble_matrix(self._full, form)
        with collective_errors(self.halo.comm):
            require_symmetric(self._full)
        values = np.zeros(self.pattern.size)
        values[self._places] = self._full.data[self._entries]
        return values
