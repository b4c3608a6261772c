"""The linearised problem. With the matrices M, D and A of the wave, a change of the coefficients that changes
them by δM, δD and δA changes the wave u by the δu that solves

(M δu')' + D δu' + A δu = −(δM u')' − δD u' − δA u.

Each matrix is linear in its weights, so δM, δD and δA are sums of coupling(slope × change of a coefficient).
"""

import ufl
from fxwave.forms import wave, weights
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

STIFFNESS, DAMPING, MASS = 0, 1, 2
"""A matrix is known by the order of the time derivative that it belongs to."""


def matrices(material: wave.Material, V: ufl.FunctionSpace) -> dict[int, ufl.Form]:
    u, u_t, w = ufl.Coefficient(V), ufl.Coefficient(V), ufl.TestFunction(V)
    momentum, forces = wave.momentum(material, u_t, w), wave.forces(material, u, u_t, w)
    for form in (momentum, forces):
        weights.require_linear(form, (u, u_t))
    return {
        STIFFNESS: expand_derivatives(ufl.derivative(forces, u)),
        DAMPING: expand_derivatives(ufl.derivative(forces, u_t)),
        MASS: expand_derivatives(ufl.derivative(momentum, u_t)),
    }


def slope(weight: Expr, coefficient: Expr) -> Expr:
    """The change of a weight for a unit change of a coefficient at the same point."""
    return expand_derivatives(ufl.diff(weight, coefficient))


def coupling(matrix: ufl.Form, weight: Expr, h: Expr) -> ufl.Form:
    """The change of a matrix when one of its weights, a symbol here, changes by h."""
    return expand_derivatives(ufl.derivative(matrix, weight, h))
