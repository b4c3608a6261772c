"""The wave problem (ρ u')' + ν u' − div(ρ v² ∇u) + c u = f, as  d/dt momentum + forces = (f, w).

On fixed boundaries u = 0, on free ones the traction vanishes, and on absorbing ones it is −Z u'.
A stretch S turns each gradient ∇u into S ∇u, as if the point x lay at S⁻¹ x.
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
    stretch: Expr | None = None

    def stretched(self, vector: Expr) -> Expr:
        return vector if self.stretch is None else self.stretch * vector


def momentum(material: Material, u_t: Expr, w: Expr) -> ufl.Form:
    return material.coefficients["density"] * u_t * w * dx


def forces(material: Material, u: Expr, u_t: Expr, w: Expr) -> ufl.Form:
    rho, v, nu, c = (material.coefficients[name] for name in ("density", "speed", "damping", "potential"))
    n = material.stretched(ufl.FacetNormal(w.ufl_function_space().ufl_domain()))
    grad_u, grad_w = material.stretched(grad(u)), material.stretched(grad(w))
    if material.anisotropy is None:
        stiffness = rho * v**2
        impedance = rho * v if material.stretch is None else rho * v * sqrt(dot(n, n))
    else:
        stiffness, impedance = material.anisotropy, sqrt(rho) * sqrt(dot(material.anisotropy * n, n))

    form = (nu * u_t * w + dot(stiffness * grad_u, grad_w) + c * u * w) * dx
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
