"""What REGINN needs of an operator. Inner products are kept apart, so derivatives only transpose."""

from collections.abc import Callable
from dataclasses import dataclass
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


@dataclass(frozen=True)
class Composition:
    """outer ∘ inner, with the chain rule."""

    outer: Operator
    inner: Operator

    def linearize(self, x: PETSc.Vec) -> tuple[PETSc.Vec, Derivative]:
        between, inner = self.inner.linearize(x)
        value, outer = self.outer.linearize(between)
        return value, Chain(outer, inner)


@dataclass(frozen=True)
class Chain:
    """outer ∘ inner, of two derivatives."""

    outer: Derivative
    inner: Derivative

    def __call__(self, change: PETSc.Vec) -> PETSc.Vec:
        return self.outer(self.inner(change))

    def transpose(self, data: PETSc.Vec) -> PETSc.Vec:
        return self.inner.transpose(self.outer.transpose(data))


@dataclass(frozen=True)
class Tangent:
    """An operator's linearisation at `origin`, as an operator of its own."""

    origin: PETSc.Vec
    value: PETSc.Vec
    derivative: Derivative

    def linearize(self, x: PETSc.Vec) -> tuple[PETSc.Vec, Derivative]:
        return self.value + self.derivative(x - self.origin), self.derivative


def zeros_like(vector: PETSc.Vec) -> PETSc.Vec:
    zeros = vector.duplicate()
    zeros.zeroEntries()
    return zeros
