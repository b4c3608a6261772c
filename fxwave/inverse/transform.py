"""From the vector x on which the priors act to the coefficients, within their bounds:

    clip(first guess + x),    or clip(first guess × exp x) for a coefficient that must stay positive.

x may pass the bounds freely. Projecting each iterate instead makes CG stall.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from fxwave.elements.unknowns import Unknowns

# Limit: on an iteration that has gone astray, which must still give matrices that can be solved.
_LARGEST_EXPONENT = math.log(1e3)
_LONGEST_STEP = math.log(2)  # no linearisation holds beyond a doubling


@dataclass(frozen=True)
class Range:
    first_guess: np.ndarray  # it broadcasts against the unknown's rows
    lower: float = -math.inf
    upper: float = math.inf
    is_positive: bool = False


class Transform:
    def __init__(self, unknowns: Unknowns, ranges: Mapping[str, Range]) -> None:
        self._unknowns, self._ranges = unknowns, ranges
        self._first = {name: np.clip(own.first_guess, own.lower, own.upper) for name, own in ranges.items()}
        bounded = any((own.lower, own.upper) != (-math.inf, math.inf) for own in ranges.values())
        shifted = any(first.any() for first in self._first.values())
        self._is_identity = not (bounded or any(unknowns.comm.allgather(shifted)))

    def __call__(self, x: PETSc.Vec) -> PETSc.Vec:
        if self._is_identity:
            return x
        coefficients = x.duplicate()
        for name, own in self._ranges.items():
            np.clip(
                self._unbounded(x, name), own.lower, own.upper, out=self._unknowns.write(coefficients, name)
            )
        return coefficients

    def linearize(self, x: PETSc.Vec) -> tuple[PETSc.Vec, "Diagonal"]:
        coefficients, slopes = self(x), {}
        for name, own in () if self._is_identity else self._ranges.items():
            values = self._unknowns.read(coefficients, name)
            slopes[name] = values == self._unbounded(x, name)
            if own.is_positive:
                slopes[name] = (
                    values * slopes[name] * (np.abs(self._unknowns.read(x, name)) < _LARGEST_EXPONENT)
                )
        return coefficients, Diagonal(self._unknowns, slopes)

    def shorten(self, step: PETSc.Vec) -> None:
        """So that it changes no positive coefficient by more than a factor 2."""
        positive = [self._unknowns.read(step, name) for name, own in self._ranges.items() if own.is_positive]
        if positive:
            longest = max(
                self._unknowns.comm.allgather(max(np.abs(values).max(initial=0) for values in positive))
            )
            step.scale(_LONGEST_STEP / max(longest, _LONGEST_STEP))

    def units(self) -> "Diagonal":
        """The derivative at the first guess, without the bounds."""
        positive = [name for name, own in self._ranges.items() if own.is_positive]
        return Diagonal(self._unknowns, {name: self._first[name] for name in positive})

    def units_at(self, coefficients: PETSc.Vec) -> "Diagonal":
        """The derivative at these coefficients."""
        positive = [name for name, own in self._ranges.items() if own.is_positive]
        return Diagonal(
            self._unknowns, {name: self._unknowns.read(coefficients, name).copy() for name in positive}
        )

    def anomaly(self, coefficients: PETSc.Vec) -> dict[str, np.ndarray]:
        """The least x that gives these coefficients."""
        values = {name: self._unknowns.read(coefficients, name) for name in self._ranges}
        return {
            name: np.log(values[name] / first) if self._ranges[name].is_positive else values[name] - first
            for name, first in self._first.items()
        }

    def _unbounded(self, x: PETSc.Vec, name: str) -> np.ndarray:
        values = self._unknowns.read(x, name)
        if self._ranges[name].is_positive:
            return self._first[name] * np.exp(values.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT))
        return self._first[name] + values


@dataclass(frozen=True)
class Diagonal:
    unknowns: Unknowns
    factors: Mapping[str, np.ndarray]  # 1 for an unknown that is left out

    def __call__(self, vector: PETSc.Vec) -> PETSc.Vec:
        """Without any factor it returns its argument, which spares a large copy."""
        product = vector.copy() if self.factors else vector
        for name, factor in self.factors.items():
            self.unknowns.write(product, name)[:] *= factor
        return product

    def transpose(self, vector: PETSc.Vec) -> PETSc.Vec:
        return self(vector)
