"""The wave problem (ρ u')' + ν u' − div(ρ v² ∇u) + c u = f, as  d/dt momentum + forces = (f, w).

On fixed boundaries u = 0, on free ones the traction vanishes, and on absorbing ones it is −Z u'.
A term may hold any scalar function of the coefficients, written as one factor; see `weights`.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import ufl
from ufl import dot, dx, grad, sqrt
from ufl.core.expr import Expr


@dataclass(frozen=True)
class Material:
    coefficients: Mapping[str, Expr]
    anisotropy: Expr | None = None  # a symmetric matrix in place of ρ v²
    absorbing: ufl.Measure | None = None


def momentum(material: Material, u_t: Expr, w: Expr) -> ufl.Form:
    return material.coefficients["density"] * u_t * w * dx


def forces(material: Material, u: Expr, u_t: Expr, w: Expr) -> ufl.Form:
    rho, v, nu, c = (material.coefficients[name] for name in ("density", "speed", "damping", "potential"))
    n = ufl.FacetNormal(w.ufl_function_space().ufl_domain())
    if material.anisotropy is None:
        stiffness, impedance = rho * v**2, rho * v
    else:
        stiffness, impedance = material.anisotropy, sqrt(rho) * sqrt(dot(material.anisotropy * n, n))

    form = (nu * u_t * w + dot(stiffness * grad(u), grad(w)) + c * u * w) * dx
    if "layer" in material.coefficients:  # an attenuation per length
        form += (
            (rho * v if material.anisotropy is None else sqrt(rho))
            * material.coefficients["layer"]
            * u_t
            * w
            * dx
        )
    if material.absorbing is not None:
        form += impedance * u_t * w * material.absorbing
    return form
