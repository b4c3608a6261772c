"""The adjoint problem: z solves, backwards from rest at T,

(M* z')' − (D* z)' + A* z = the residual of the data.

The gradient by a weight then integrates z'ᵀ δM u' − zᵀ δD u' − zᵀ δA u over time.
"""

import ufl
from fxwave.forms import linearised
from ufl.core.expr import Expr


def sensitivity(matrix: ufl.Form, weight: Expr, h: Expr, u: ufl.Coefficient, z: ufl.Coefficient) -> ufl.Form:
    """(δA* z, u) for a change h of one weight of the matrix A; likewise for D and M."""
    return ufl.action(ufl.action(linearised.coupling(ufl.adjoint(matrix), weight, h), z), u)
