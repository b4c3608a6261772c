"""Which boundary facets are fixed and which absorb."""

from dataclasses import dataclass

import numpy as np
from dolfinx import fem
from mpi4py import MPI

from fxwave.case import schema
from fxwave.case.formulas.formula import Formula
from fxwave.elements.specimen import Specimen
from fxwave.errors import InputError
from fxwave.runtime.ranks import collective_errors

_KINDS = ("fixed", "free", "absorbing")


@dataclass(frozen=True)
class BoundaryConditions:
    specimen: Specimen
    fixed: np.ndarray
    absorbing: np.ndarray
    absorbs: bool  # on any rank

    def free_dofs(self, V: fem.FunctionSpace) -> np.ndarray:
        """For each local node of the space, whether it lies off the fixed boundary."""
        nodes = V.dofmap.index_map
        free_dofs = np.ones(nodes.size_local + nodes.num_ghosts, bool)
        free_dofs[fem.locate_dofs_topological(V, self.specimen.dimension - 1, self.fixed)] = False
        return free_dofs


def classify(specimen: Specimen, table: schema.Boundary) -> BoundaryConditions:
    comm, facets = specimen.comm, specimen.boundary
    kinds = np.full(len(facets), -1)
    for index, kind in enumerate(_KINDS):
        parts = getattr(table, kind)
        for part in [parts] if isinstance(parts, str) else parts:
            where = f"boundary.{kind}"
            with collective_errors(comm):
                selected = _select(specimen, part, where)
                if clash := set(kinds[selected]) - {-1, index}:
                    raise InputError(f"{where}: '{part}' overlaps boundary.{_KINDS[clash.pop()]}")
            if not comm.allreduce(selected.any(), op=MPI.LOR):
                raise InputError(f"{where}: '{part}' selects no part of the boundary")
            kinds[selected] = index
    kinds[kinds < 0] = _KINDS.index(table.default)
    fixed, _, absorbing = (facets[kinds == index] for index in range(3))
    return BoundaryConditions(specimen, fixed, absorbing, comm.allreduce(len(absorbing)) > 0)


def _select(specimen: Specimen, part: str, where: str) -> np.ndarray:
    is_name = part.replace("-", "_").replace(" ", "_").isidentifier() or part.isdigit()
    if part in specimen.facet_groups or is_name:
        return np.isin(specimen.boundary, specimen.group(specimen.facet_groups, part, where))
    formula = Formula(part, variables="xyz"[: specimen.dimension], where=where)
    corners = specimen.nodes[specimen.boundary_corners]
    # A plain mean would round the coordinate that all corners share, and "x == 0.1" would miss the facet.
    return formula(points=corners[:, 0] + (corners - corners[:, :1]).mean(axis=1)) != 0
