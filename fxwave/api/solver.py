"""The paper's REGINN for an operator of your own."""

import math
from dataclasses import dataclass, replace

from petsc4py import PETSc

from fxwave.algebra.operators import LinearMap, Operator
from fxwave.case.presets import MAX_INNER, MAX_OUTER, TAU
from fxwave.inverse import tolerances
from fxwave.inverse.inner import conjugate_gradients
from fxwave.inverse.misfit import Misfit
from fxwave.inverse.policy import plain_rules
from fxwave.inverse.reginn import Reginn
from fxwave.inverse.stopping import Discrepancy, Round


@dataclass(frozen=True)
class Solution:
    x: PETSc.Vec
    """The iterate with the least residual."""
    converged: bool
    stop_reason: str
    residuals: list[float]
    """The residuals of the first guess and each iterate, relative to the data."""


def reginn(
    operator: Operator,
    data: PETSc.Vec,
    start: PETSc.Vec,
    *,
    noise: float,
    tau: float = TAU,
    riesz: LinearMap | None = None,
    gram: LinearMap | None = None,
    max_outer: int = MAX_OUTER,
    max_inner: int = MAX_INNER,
) -> Solution:
    """Solve operator(x) = data until the residual is at most τ × noise × ‖data‖.

    `operator.linearize(x)` returns the value and a derivative, which can be called and has `transpose`.
    `gram` applies the Gram matrix of the data and `riesz` the inverse of that of x; both default to the
    identity. All of these return new vectors.
    """
    riesz, gram = riesz or PETSc.Vec.copy, gram or PETSc.Vec.copy
    if not (norm := math.sqrt(gram(data).dot(data))) > 0:
        raise ValueError("the data are zero or not finite")
    rules = plain_rules(max_outer=max_outer, max_inner=max_inner)
    stop = replace(rules, outer=Discrepancy(tau * noise) | rules.outer)
    record = Round()
    tolerance = tolerances.adaptive(target=tau * noise)
    solver = Reginn(operator, Misfit(data, gram, norm), riesz, conjugate_gradients, tolerance, stop)
    best = solver.solve(start.copy(), record)
    assert record.reason
    residuals = [step.residual.whole for step in record.steps]
    return Solution(best, record.reason.is_regular, str(record.reason), residuals)
