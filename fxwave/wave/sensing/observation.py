"""The map Ψ from waves to data."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np
from petsc4py import PETSc

from fxwave.wave.stepping.march import Load

Waves = Iterable[tuple[int, np.ndarray]]


class Observation(Protocol):
    """Ψ, for one discretisation."""

    def read(self, waves: Waves) -> PETSc.Vec: ...

    def transpose(self, data: PETSc.Vec) -> Load: ...
