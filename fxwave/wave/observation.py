"""What is measured: a space of data, and the map Ψ from waves into it."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np
from petsc4py import PETSc

from fxwave.wave.stepper import Load, Stepper

Waves = Iterable[tuple[int, np.ndarray]]


class Observation(Protocol):
    """Ψ, for one discretisation."""

    def read(self, waves: Waves) -> PETSc.Vec: ...

    def transpose(self, data: PETSc.Vec) -> Load: ...


class DataSpace(Protocol):
    """The same for every discretisation on a mesh, so that their data can be compared."""

    @property
    def count(self) -> int:
        """The number of readings."""

    def zeros(self) -> PETSc.Vec: ...

    def gram(self, data: PETSc.Vec) -> PETSc.Vec:
        """G times the data, for the inner product aᵀ G b."""

    def noise(self, seed: int) -> PETSc.Vec:
        """Uniform on (−1, 1), and the same on any number of ranks."""

    def lots(self, seed: int) -> np.ndarray:
        """A number in (0, 1) for each local entry, equal among entries that G couples."""

    def observation(self, stepper: Stepper) -> Observation: ...
