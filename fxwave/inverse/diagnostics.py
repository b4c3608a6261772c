"""Tests of a derivative against mathematics, for any operator."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from petsc4py import PETSc

from fxwave.algebra.operators import Derivative, Operator

Norm = Callable[[PETSc.Vec], float]


def dot_test(derivative: Derivative, change: PETSc.Vec, data: PETSc.Vec) -> float:
    """The relative gap between (Φ' h)ᵀ y and hᵀ (Φ'ᵀ y)."""
    forwards, backwards = derivative(change).dot(data), change.dot(derivative.transpose(data))
    return abs(forwards - backwards) / (max(abs(forwards), abs(backwards)) or 1)


def taylor_test(
    operator: Operator,
    x: PETSc.Vec,
    change: PETSc.Vec,
    norm: Norm,
    scales: Sequence[float] = (1, 0.5, 0.25, 0.125),
) -> tuple[float, float]:
    """The fitted order of E = Φ(x + s h) − Φ(x) − s Φ'(x) h, which should be 2, and the largest η in
    ‖E‖ = η ‖Φ(x + s h) − Φ(x)‖. REGINN's theory wants that tangential cone constant well below 1.
    """
    value, derivative = operator.linearize(x)
    slope, remainders, ratios = derivative(change), [], []
    for scale in scales:
        difference = operator.linearize(x + scale * change)[0] - value
        remainders.append(norm(difference - scale * slope))
        ratios.append(remainders[-1] / (norm(difference) or math.inf))
    order = np.polyfit(np.log(scales), np.log(remainders), 1)[0] if min(remainders) > 0 else math.nan
    return float(order), max(ratios)
