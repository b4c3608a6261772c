"""Solvers for the linearised problem Φ' s = b. Each yields s and b − Φ' s, and changes them in place.

`riesz` is the inverse of the Gram matrix of the unknowns, so that Φ'* = riesz ∘ Φ'ᵀ ∘ gram.
"""

import math
from collections.abc import Callable, Iterator

from petsc4py import PETSc

from fxwave.algebra.operators import Derivative, LinearMap, zeros_like

REMEMBERED_VALUES = 2**25  # Limit: on what CG's earlier images may hold

Iterates = Iterator[tuple[PETSc.Vec, PETSc.Vec]]
InnerSolver = Callable[[Derivative, LinearMap, LinearMap, PETSc.Vec], Iterates]


def conjugate_gradients(derivative: Derivative, riesz: LinearMap, gram: LinearMap, b: PETSc.Vec) -> Iterates:
    """CG on the normal equations.

    Its residual is orthogonal to the images of all earlier directions. Left alone, rounding errors undo that
    in a long run, which wastes sweeps and makes the result depend on the number of ranks.
    """
    residual = b.copy()
    images: list[PETSc.Vec] = []
    direction, slope = _descent(derivative, riesz, gram, residual)
    step = zeros_like(direction)
    while slope > 0:
        image = derivative(direction)
        square = gram(image).dot(image)
        step.axpy(slope / square, direction)
        residual.axpy(-slope / square, image)
        if (len(images) + 1) * b.size <= REMEMBERED_VALUES:
            image.scale(square**-0.5)
            images.append(image)
        if images:
            residual.maxpy(-gram(residual).mDot(images), images)
        yield step, residual
        previous = slope
        steepest, slope = _descent(derivative, riesz, gram, residual)
        direction.aypx(slope / previous, steepest)
        steepest.destroy()


def landweber(derivative: Derivative, riesz: LinearMap, gram: LinearMap, b: PETSc.Vec) -> Iterates:
    """Its step length is 1 / ‖Φ'‖², with that norm estimated from the directions met so far."""
    residual, length = b.copy(), math.inf
    direction, slope = _descent(derivative, riesz, gram, residual)
    step = zeros_like(direction)
    while slope > 0:
        image = derivative(direction)
        length = min(length, slope / gram(image).dot(image))
        step.axpy(length, direction)
        residual.axpy(-length, image)
        yield step, residual
        direction, slope = _descent(derivative, riesz, gram, residual)


INNER_SOLVERS: dict[str, InnerSolver] = {"cg": conjugate_gradients, "landweber": landweber}


def _descent(
    derivative: Derivative, riesz: LinearMap, gram: LinearMap, residual: PETSc.Vec
) -> tuple[PETSc.Vec, float]:
    """Φ'* r and the square of its norm."""
    gradient = derivative.transpose(gram(residual))
    direction = riesz(gradient)
    slope = gradient.dot(direction)
    gradient.destroy()
    return direction, slope
