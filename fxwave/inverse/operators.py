"""What REGINN needs of an operator. Inner products are kept apart, so derivatives only transpose."""

from collections.abc import Callable
from typing import Protocol

from petsc4py import PETSc

LinearMap = Callable[[PETSc.Vec], PETSc.Vec]
"""Returns a new vector."""


class Derivative(Protocol):
    def __call__(self, change: PETSc.Vec, /) -> PETSc.Vec: ...

    def transpose(self, data: PETSc.Vec, /) -> PETSc.Vec: ...


class Operator(Protocol):
    def linearize(self, x: PETSc.Vec, /) -> tuple[PETSc.Vec, Derivative]:
        """Φ(x), as a new vector, and Φ'(x)."""


def zeros_like(vector: PETSc.Vec) -> PETSc.Vec:
    zeros = vector.duplicate()
    zeros.zeroEntries()
    return zeros
