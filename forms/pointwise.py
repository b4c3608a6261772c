"""A bilinear form at single points: the matrix G with integrand = Σ G[a, b] ∂_a w ∂_b u, where ∂_0 is the value.

Spectral elements assemble from G, since FFCx would tabulate every basis function at every point of a cell.
"""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import ufl
from fxwave.forms.weights import evaluate
from ufl.algorithms import expand_derivatives, expand_indices
from ufl.algorithms.analysis import extract_type
from ufl.core.expr import Expr

from fxwave.errors import FormError


def pointwise(integrand: Expr, values: Mapping[Expr, Any]) -> dict[tuple[int, int], Any]:
    """The entries of G that are not plainly zero. `values` has the functions and the geometry, components first."""
    scalar = expand_indices(expand_derivatives(integrand))
    test, trial = sorted(extract_type(scalar, ufl.Argument), key=lambda argument: argument.number())
    size = 1 + ufl.grad(test).ufl_shape[0]
    if any(
        isinstance(slope.ufl_operands[0], ufl.classes.Grad)
        for slope in extract_type(scalar, ufl.classes.Grad)
    ):
        raise FormError("it has second derivatives")
    known = dict(values) | {constant: constant.value for constant in extract_type(scalar, ufl.Constant)}

    def unit(argument: ufl.Argument, component: int) -> dict[Expr, Any]:
        value, *slopes = np.eye(size)[component]
        return {argument: value, ufl.grad(argument): np.array(slopes)}

    pairs = itertools.product(range(size), repeat=2)
    entries = {(a, b): evaluate(scalar, known | unit(test, a) | unit(trial, b)) for a, b in pairs}
    return {pair: entry for pair, entry in entries.items() if np.any(entry)}
