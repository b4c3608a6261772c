"""Inner products in space, for the unknowns and for whole fields of data."""

import ufl
from ufl import dot, dx, grad
from ufl.core.expr import Expr


def mass(a: Expr, b: Expr) -> ufl.Form:
    return a * b * dx


def roughness(weight: Expr, a: Expr, b: Expr) -> ufl.Form:
    return weight * dot(grad(a), grad(b)) * dx
