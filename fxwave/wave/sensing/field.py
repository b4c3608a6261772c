"""Full-field data: the wave at the mesh's vertices, with the inner product of L²(L²)."""

from pathlib import Path

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from fxwave.algebra.sparse import Matrix
from fxwave.elements.random import rank_order, uniform
from fxwave.elements.vertices import Vertices
from fxwave.elements.windows import hat_weights, trapezoid
from fxwave.wave.ensemble import Ensemble
from fxwave.wave.inputs import Inputs
from fxwave.wave.sensing.field_file import read_field
from fxwave.wave.sensing.space import Waves
from fxwave.wave.stepping.march import Load
from fxwave.wave.stepping.stepper import Stepper


class FieldData:
    listed = None

    def __init__(
        self, ensemble: Ensemble, vertices: Vertices, free_dofs: np.ndarray, times: np.ndarray
    ) -> None:
        self.ensemble, self.vertices, self.times = ensemble, vertices, times
        self.shape = (len(times), vertices.halo.owned, len(ensemble.sources))
        self._free_dofs = free_dofs[: vertices.halo.owned]
        self.present = np.broadcast_to(self._free_dofs[:, None], self.shape)
        """False on the fixed boundary, and for readings that a file lacks."""

    @property
    def count(self) -> int:
        return self.ensemble.world.allreduce(int(np.count_nonzero(self.present)))

    @property
    def missing(self) -> int:
        moving = np.count_nonzero(self._free_dofs) * self.shape[0] * self.shape[2]
        return self.ensemble.world.allreduce(int(moving)) - self.count

    def load(self, inputs: Inputs) -> tuple[PETSc.Vec, PETSc.Vec | None]:
        assert inputs.data_file
        measured = read_field(inputs, inputs.data_file, self)
        baseline = inputs.case.data.baseline
        return measured, read_field(inputs, baseline, self) if isinstance(baseline, Path) else None

    def zeros(self) -> PETSc.Vec:
        return PETSc.Vec().createMPI((int(np.prod(self.shape)), None), comm=self.ensemble.world)

    def read(self, data: PETSc.Vec) -> np.ndarray:
        """A view as (time, owned vertex, source of this group)."""
        return data.array_r.reshape(self.shape)

    def write(self, data: PETSc.Vec) -> np.ndarray:
        return data.array_w.reshape(self.shape)

    def gram(self, data: PETSc.Vec) -> PETSc.Vec:
        product = self.zeros()
        slices = zip(trapezoid(self.times), self.present, self.read(data), self.write(product), strict=True)
        for weight, present, values, out in slices:
            np.multiply(self.vertices.apply_mass(present * values), weight * present, out=out)
        return product

    def noise(self, seed: int) -> PETSc.Vec:
        noise, labels = self.zeros(), self.vertices.labels[: self.shape[1], None]
        for index, out in enumerate(self.write(noise)):
            out[:] = (2 * uniform(seed, 0, index, self.ensemble.sources, labels) - 1) * self.present[index]
        return noise

    def holdout_keys(self, seed: int) -> np.ndarray:
        """Whole snapshots share a key, because the inner product couples neighbours in space."""
        snapshots = rank_order(uniform(seed, 1, *np.indices((len(self.times), self.ensemble.source_count))))
        return np.where(self.present, snapshots[:, None, self.ensemble.sources], 1).ravel()

    def path_keys(self, inputs: Inputs, seed: int) -> tuple[np.ndarray, None]:
        """Every snapshot has seen the whole specimen."""
        return self.holdout_keys(seed + 1), None

    def as_traces(self, data: PETSc.Vec) -> np.ndarray:
        return (self.present * self.read(data)).reshape(self.shape[0], self.shape[1] * self.shape[2])

    def from_traces(self, traces: np.ndarray) -> PETSc.Vec:
        data = self.zeros()
        self.write(data)[:] = self.present * traces.reshape(self.shape)
        return data

    def observation(self, stepper: Stepper, dispersion: object = None) -> "FieldObservation":
        """A field is too large to be kept at every step, so its dispersion is never undone."""
        return FieldObservation(self, stepper)


class FieldObservation:
    def __init__(self, data: FieldData, stepper: Stepper) -> None:
        self._data, self._stepper, vertices = data, stepper, data.vertices
        # A cell's first nodes are its vertices.
        node = np.empty(vertices.halo.size, np.int32)
        node[vertices.cells] = stepper.discretisation.cell_rows[:, : vertices.cells.shape[1]]
        vertex = np.flatnonzero(node[: vertices.halo.owned] >= 0)
        shape = (vertices.halo.owned, stepper.discretisation.halo.size)
        pick = sparse.csr_array((np.ones(len(vertex)), (vertex, node[vertex])), shape=shape)
        self._pick, self._spread = Matrix(pick), Matrix(pick.T)

        self._uses: list[list[tuple[int, float]]] = [[] for _ in stepper.times]
        for index, (first, weights) in enumerate(
            zip(*hat_weights(data.times, 0, stepper.times), strict=True)
        ):
            for step, weight in enumerate(weights, first):
                if weight > 1e-12:
                    self._uses[step].append((index, weight))

    def read(self, waves: Waves) -> PETSc.Vec:
        data = self._data.zeros()
        field, sources = self._data.write(data), self._data.shape[2]
        for step, u in waves:
            for index, weight in self._uses[step]:
                field[index] += weight * self._pick.multiply(u)[:, :sources]
        return data

    def transpose(self, data: PETSc.Vec) -> Load:
        _, vertices, sources = self._data.shape
        out, nodal = self._stepper.block(), np.zeros((vertices, self._stepper.width))

        def load(step: int) -> np.ndarray:
            field = self._data.read(data)
            nodal[:, :sources] = sum(weight * field[index] for index, weight in self._uses[step])
            return self._spread.multiply(nodal, out)

        return load
