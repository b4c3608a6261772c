"""What the inversion needs of its data, whether sensors read them or they are a whole field."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Protocol

import numpy as np
from petsc4py import PETSc

from fxwave.wave.ensemble import Ensemble
from fxwave.wave.inputs import Inputs
from fxwave.wave.stepping.dispersion import DispersionTransform
from fxwave.wave.stepping.march import Load
from fxwave.wave.stepping.stepper import Stepper

if TYPE_CHECKING:
    from fxwave.wave.sensing.sensors import SensorData

Waves = Iterable[tuple[int, np.ndarray]]


class Observation(Protocol):
    """Ψ, for one discretisation."""

    def read(self, waves: Waves) -> PETSc.Vec: ...

    def transpose(self, data: PETSc.Vec) -> Load: ...


class DataSpace(Protocol):
    ensemble: Ensemble

    @property
    def count(self) -> int:
        """The number of readings on all ranks."""

    @property
    def missing(self) -> int: ...

    @property
    def listed(self) -> "SensorData | None":
        """These data as a list of readings by source, sensor and time, which calibration needs. None for a field."""

    def load(self, inputs: Inputs) -> tuple[PETSc.Vec, PETSc.Vec | None]:
        """The case's measured data, and its baseline if it has one."""

    def zeros(self) -> PETSc.Vec: ...

    def gram(self, data: PETSc.Vec) -> PETSc.Vec:
        """G times the data, for the inner product aᵀ G b."""

    def noise(self, seed: int) -> PETSc.Vec:
        """Uniform on (−1, 1), and the same on any number of ranks."""

    def holdout_keys(self, seed: int) -> np.ndarray:
        """A number in (0, 1) for each local entry, to choose the held-out ones by."""

    def path_keys(self, inputs: Inputs, seed: int) -> tuple[np.ndarray, int | None]:
        """Likewise, but shared by all readings of one path through the specimen.

        Also the number of those paths, or None if they are countless.
        """

    def as_traces(self, data: PETSc.Vec) -> np.ndarray:
        """The data as (time, trace of this rank), with zeros for missing readings."""

    def from_traces(self, traces: np.ndarray) -> PETSc.Vec:
        """The transpose of `as_traces`."""

    def observation(self, stepper: Stepper, dispersion: DispersionTransform | None) -> Observation: ...
