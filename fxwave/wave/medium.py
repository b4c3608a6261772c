"""The known coefficients of the equation, as functions on the mesh."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from dolfinx import fem
from dolfinx import mesh as meshes
from mpi4py import MPI
from ufl import Measure

from fxwave.case import schema
from fxwave.case.formula import Formula
from fxwave.elements.boundary import Boundary
from fxwave.elements.specimen import Specimen, lagrange
from fxwave.errors import InputError
from fxwave.forms import wave as forms
from fxwave.runtime.ranks import collective_errors

_INWARD = 1e-9  # nodes are sampled just inside their cell, so that a jump between cells stays sharp
_JUMP = 2.0  # a cell across which a coefficient varies by more holds a jump, and a polynomial would overshoot


@dataclass(frozen=True)
class Medium:
    coefficients: forms.Medium
    lightest: float  # the least density
    slowest: float  # the least wave speed
    damped: bool


def build_medium(boundary: Boundary, table: schema.Medium, degree: int) -> Medium:
    specimen, comm = boundary.specimen, boundary.specimen.comm
    materials = {key: getattr(table, key) for key in ("density", "speed", "damping")}
    uniform = not any(isinstance(material, str | dict) for material in materials.values())
    space = None if uniform else lagrange(specimen, degree, discontinuous=True)
    with collective_errors(comm):
        density, speed, damping = (_sample(specimen, space, *item) for item in materials.items())

    def least(values: np.ndarray) -> float:
        return comm.allreduce(values.min(initial=np.inf), op=MPI.MIN)

    if table.stiffness is None:
        stiffness, slowest = _coefficient(specimen, space, density * speed**2), least(speed)
    else:
        if len(table.stiffness) != specimen.dimension:
            raise InputError(f"medium.stiffness: the mesh needs a matrix of {specimen.dimension} rows")
        stiffness = fem.Constant(specimen.mesh, np.array(table.stiffness, float))
        slowest = least(np.sqrt(np.linalg.eigvalsh(table.stiffness)[0] / density))
    coefficients = forms.Medium(
        density=_coefficient(specimen, space, density),
        stiffness=stiffness,
        damping=_coefficient(specimen, space, damping),
        absorbing=_absorbing(boundary) if boundary.absorbs else None,
    )
    return Medium(coefficients, least(density), slowest, damped=boundary.absorbs or least(-damping) < 0)


def _sample(
    specimen: Specimen, space: fem.FunctionSpace | None, key: str, material: schema.Material
) -> np.ndarray:
    """Values as (cell, node), or a single one for a uniform medium."""
    where = f"medium.{key}"
    if space is None:
        values = np.array(material, float)
    else:
        nodes = space.element.basix_element.points
        points = specimen.points_in_cells(nodes + _INWARD * (nodes.mean(axis=0) - nodes))
        values = np.full(points.shape[:2], np.nan)
        for name, source in material.items() if isinstance(material, dict) else [(None, material)]:
            cells = slice(None) if name is None else specimen.group(specimen.cell_groups, name, where)
            formula = Formula(source, variables="xyz"[: specimen.dimension], where=where)
            values[cells] = formula(points=points[cells].reshape(-1, specimen.dimension)).reshape(
                -1, len(nodes)
            )
        if np.isnan(values).any():
            raise InputError(f"{where}: these groups do not cover the mesh")
    if (values < 0 if key == "damping" else values <= 0).any():
        needed = "must not be negative" if key == "damping" else "must be positive"
        raise InputError(f"{where}: {needed}, but reaches {values.min():g}")
    return values


def _coefficient(specimen: Specimen, space: fem.FunctionSpace | None, values: np.ndarray) -> Any:
    if space is None:
        return fem.Constant(specimen.mesh, float(values))
    jumps = (values.max(axis=1) > _JUMP * values.min(axis=1)) & (space.element.basix_element.degree > 1)
    function = fem.Function(space)
    function.x.array[space.dofmap.list] = np.where(jumps[:, None], values.mean(axis=1, keepdims=True), values)
    return function


def _absorbing(boundary: Boundary) -> Measure:
    specimen = boundary.specimen
    tags = meshes.meshtags(specimen.mesh, specimen.dimension - 1, boundary.absorbing, 1)
    return Measure("ds", domain=specimen.mesh, subdomain_data=tags, subdomain_id=1)
