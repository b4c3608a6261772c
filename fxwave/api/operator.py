"""The forward operator of a case and its derivative, for solvers of your own."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from dolfinx.mesh import Mesh
from mpi4py import MPI
from petsc4py import PETSc

from fxwave.api.arguments import prepare
from fxwave.case.schema import Case
from fxwave.inverse.operators import LinearMap
from fxwave.inverse.priors import Priors
from fxwave.jobs.monitor import Monitor
from fxwave.jobs.problem import Problem
from fxwave.jobs.setup import set_up
from fxwave.wave.operator import WaveDerivative, WaveOperator

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


@contextmanager
def forward_operator(
    case: Case | Path | str, *, mesh: Mesh | None = None, comm: MPI.Intracomm | None = None
) -> Iterator["ForwardOperator"]:
    """Φ of a case, for a `with` block whose end releases its PETSc objects on all ranks together."""
    inputs, own = prepare(case, mesh, comm)
    with set_up(inputs, Monitor(), own=own) as setup:
        problem = Problem(setup)
        with (
            problem.operator(setup.resolution.fine) as operator,
            Priors(setup.potentials, problem.method) as priors,
        ):
            yield ForwardOperator(problem, operator, priors.riesz())


class ForwardOperator:
    """Maps a potential to data, both PETSc vectors. Get one from `forward_operator`.

    A rank's part of a potential is an array of shape (len(times), len(points)), flattened.
    """

    def __init__(self, problem: Problem, operator: WaveOperator, riesz: LinearMap) -> None:
        self._setup, self._operator, self._riesz = problem.setup, operator, riesz
        self.times: np.ndarray = self._setup.potentials.times
        self.points: np.ndarray = self._setup.potentials.vertices.points
        """The vertices that this rank owns."""
        self.data: PETSc.Vec = problem.measured - problem.baseline_offset()
        """The case's data, from its file and corrected by its baseline, or else simulated."""

    def potential(self, formula: str | float = 0.0) -> PETSc.Vec:
        """A new potential from a formula in time and space."""
        return self._setup.potentials.interpolate(formula, "potential")

    def __call__(self, potential: PETSc.Vec) -> PETSc.Vec:
        return self._operator(self._checked_potential(potential))

    def linearize(self, potential: PETSc.Vec) -> tuple[PETSc.Vec, "Jacobian"]:
        """Φ(c) and Φ'(c). This makes the Jacobian of the call before stale, and using that raises."""
        data, derivative = self._operator.linearize(self._checked_potential(potential))
        return data, Jacobian(self, derivative)

    def gram(self, data: PETSc.Vec) -> PETSc.Vec:
        """G y, for the inner product yᵀ G z of data. G is the identity for sensors."""
        return self._setup.space.gram(self._checked_data(data))

    def riesz(self, gradient: PETSc.Vec) -> PETSc.Vec:
        """The inverse of the Gram matrix of potentials, which is the case's prior, times a gradient."""
        return self._riesz(self._checked_potential(gradient))

    def _checked_potential(self, vector: PETSc.Vec) -> PETSc.Vec:
        return self._checked(
            vector, "a potential", len(self.times) * self._setup.potentials.vertices.halo.total
        )

    def _checked_data(self, vector: PETSc.Vec) -> PETSc.Vec:
        return self._checked(vector, "a data vector", self.data.size)

    def _checked(self, vector: PETSc.Vec, kind: str, size: int) -> PETSc.Vec:
        """Further down, either mistake could abort MPI instead of raising."""
        self._operator.require_open()
        if vector.size != size:
            raise ValueError(f"{kind} has {size} entries, not {vector.size}")
        return vector


class Jacobian:
    """Φ'(c). Get one from `ForwardOperator.linearize`."""

    def __init__(self, operator: ForwardOperator, derivative: WaveDerivative) -> None:
        self._operator, self._derivative = operator, derivative

    def __call__(self, change: PETSc.Vec) -> PETSc.Vec:
        return self._derivative(self._operator._checked_potential(change))

    def transpose(self, data: PETSc.Vec) -> PETSc.Vec:
        """The exact transpose, for the dot products of the vectors."""
        return self._derivative.transpose(self._operator._checked_data(data))

    def adjoint(self, data: PETSc.Vec) -> PETSc.Vec:
        """The adjoint for the inner products of the method: riesz ∘ transpose ∘ gram."""
        return self._operator.riesz(self.transpose(self._operator.gram(data)))

    def as_petsc(self) -> PETSc.Mat:
        """A shell matrix with `mult` and `multTranspose`. The caller destroys it."""
        data, potential = self._operator.data, self._operator.potential()
        if potential.comm.size != data.comm.size:
            raise ValueError("a PETSc matrix needs parallel.source_groups = 1")
        matrix = PETSc.Mat().createPython((data.sizes, potential.sizes), _Shell(self), comm=data.comm)
        matrix.setUp()
        return matrix

    def as_scipy(self) -> "LinearOperator":
        """With `matvec` and `rmatvec`. SciPy's solvers are serial, so this needs a single rank."""
        from scipy.sparse.linalg import LinearOperator

        data, potential = self._operator.data.duplicate(), self._operator.potential()
        if data.comm.size > 1:
            raise ValueError("SciPy's solvers need a single rank; use as_petsc under mpirun")

        def apply(linear_map: LinearMap, vector: PETSc.Vec, values: np.ndarray) -> np.ndarray:
            vector.array_w[:] = values.ravel()
            return linear_map(vector).array_r.copy()

        return LinearOperator(
            (data.size, potential.size),
            matvec=lambda values: apply(self, potential, values),
            rmatvec=lambda values: apply(self.transpose, data, values),
            dtype=np.float64,
        )


class _Shell:
    def __init__(self, jacobian: Jacobian) -> None:
        self._jacobian = jacobian

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._jacobian(x).copy(y)

    def multTranspose(self, _: PETSc.Mat, y: PETSc.Vec, x: PETSc.Vec) -> None:
        self._jacobian.transpose(y).copy(x)
