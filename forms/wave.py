"""The wave problem: ρ u'' + ν u' − div(a ∇u) + c u = f.

On fixed boundaries u = 0, on free ones a ∇u · n = 0, and on absorbing ones a ∇u · n = −Z u'.
"""

from dataclasses import dataclass

import ufl
from ufl import dot, dx, grad, sqrt
from ufl.core.expr import Expr


@dataclass(frozen=True)
class Medium:
    density: Expr
    stiffness: Expr  # a scalar or a symmetric matrix
    damping: Expr
    absorbing: ufl.Measure | None = None


@dataclass(frozen=True)
class State:
    """The wave, its derivatives in time and the potential, at one instant."""

    displacement: ufl.Coefficient
    velocity: ufl.Coefficient
    acceleration: ufl.Coefficient
    potential: ufl.Coefficient


def wave(medium: Medium, state: State, v: Expr) -> ufl.Form:
    """The left side of the equation, tested with v."""
    rho, a, nu = medium.density, medium.stiffness, medium.damping
    u, u_t, u_tt, c = state.displacement, state.velocity, state.acceleration, state.potential

    form = (rho * u_tt * v + nu * u_t * v + dot(a * grad(u), grad(v)) + c * u * v) * dx
    if medium.absorbing is not None:
        n = ufl.FacetNormal(u.ufl_function_space().ufl_domain())
        impedance = sqrt(rho * dot(a * n, n))
        form += impedance * u_t * v * medium.absorbing
    return form
