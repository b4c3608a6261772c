"""The forward operator of a case and its derivative, for solvers of your own."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from dolfinx.mesh import Mesh
from mpi4py import MPI
from petsc4py import PETSc

from fxwave.algebra.operators import Derivative, LinearMap
from fxwave.api.arguments import prepare
from fxwave.case.schema import Case
from fxwave.jobs.inverting.observed import observe
from fxwave.jobs.inverting.problem import method_of, transform_of
from fxwave.jobs.inverting.solving import balanced_scales, budgeted_operator, priors_of
from fxwave.jobs.job import start_job
from fxwave.jobs.monitor import Monitor
from fxwave.jobs.preparing.resolving import resolve
from fxwave.wave.forward_model import ForwardModel
from fxwave.wave.operator import MarchingOperator

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


@contextmanager
def forward_operator(
    case: Case | Path | str, *, mesh: Mesh | None = None, comm: MPI.Intracomm | None = None
) -> Iterator["ForwardOperator"]:
    """Φ of a case, for a `with` block whose end releases its PETSc objects on all ranks together."""
    inputs, own = prepare(case, mesh, comm)
    with start_job(inputs, Monitor(), own_mesh=own, may_group=False) as job:
        resolved = resolve(job)
        model, transform = resolved.model, transform_of(job.case, resolved.model)
        data = observe(job, resolved).data
        with (
            budgeted_operator(job, resolved, resolved.resolution.fine, is_exact=True) as operator,
            priors_of(model, method_of(job, resolved)) as priors,
        ):
            riesz, units = (
                priors.riesz(balanced_scales(model, operator, transform, priors)),
                transform.units(),
            )
            yield ForwardOperator(
                model, operator, data.copy(), lambda gradient: units(riesz(units(gradient)))
            )


class ForwardOperator:
    """Maps the unknown coefficients to data, both PETSc vectors. Get one from `forward_operator`.

    A rank's part of a vector of coefficients has a block for each of `unknowns`, in that order. A block is an
    array of shape (len(times), len(points)), or (1, len(points)) for a static unknown, flattened.
    """

    def __init__(
        self, model: ForwardModel, operator: MarchingOperator, data: PETSc.Vec, riesz: LinearMap
    ) -> None:
        self._model, self._operator, self._riesz = model, operator, riesz
        self.unknowns: tuple[str, ...] = model.unknowns.names
        self.times: np.ndarray = model.unknowns.times
        self.points: np.ndarray = model.unknowns.vertices.points
        """The vertices that this rank owns."""
        self.data: PETSc.Vec = data
        """The case's data, from its file and corrected by its baseline, or else simulated."""

    def coefficients(self, **formulas: str | float) -> PETSc.Vec:
        """A new vector from formulas in time and space. An unknown that is left out has its value in [medium]."""
        vector, unknowns = self._model.medium(), self._model.unknowns
        for name, formula in formulas.items():
            unknowns.evaluate(self._checked_name(name), formula, name, unknowns.write(vector, name))
        return vector

    def potential(self, formula: str | float = 0.0) -> PETSc.Vec:
        """The same as `coefficients(potential=formula)`."""
        return self.coefficients(potential=formula)

    def view(self, vector: PETSc.Vec, name: str) -> np.ndarray:
        """This rank's values of one unknown, as (time, point). Writing to them changes the vector."""
        return self._model.unknowns.write(self._checked_coefficients(vector), self._checked_name(name))

    def __call__(self, potential: PETSc.Vec) -> PETSc.Vec:
        return self._operator(self._checked_coefficients(potential))

    def linearize(self, potential: PETSc.Vec) -> tuple[PETSc.Vec, "Jacobian"]:
        """Φ(c) and Φ'(c). This makes the Jacobian of the call before stale, and using that raises."""
        data, derivative = self._operator.linearize(self._checked_coefficients(potential))
        return data, Jacobian(self, derivative)

    def gram(self, data: PETSc.Vec) -> PETSc.Vec:
        """G y, for the inner product yᵀ G z of data. G is the identity for sensors."""
        return self._model.data_space.gram(self._checked_data(data))

    def riesz(self, gradient: PETSc.Vec) -> PETSc.Vec:
        """The inverse of the Gram matrix of the coefficients, which is the case's prior, times a gradient."""
        return self._riesz(self._checked_coefficients(gradient))

    def _checked_name(self, name: str) -> str:
        if name not in self.unknowns:
            raise ValueError(f"the {name} is not unknown in this case, which has: {', '.join(self.unknowns)}")
        return name

    def _checked_coefficients(self, vector: PETSc.Vec) -> PETSc.Vec:
        return self._checked(vector, f"a {' and '.join(self.unknowns)}", self._model.unknowns.size)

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

    def __init__(self, operator: ForwardOperator, derivative: Derivative) -> None:
        self._operator, self._derivative = operator, derivative

    def __call__(self, change: PETSc.Vec) -> PETSc.Vec:
        return self._derivative(self._operator._checked_coefficients(change))

    def transpose(self, data: PETSc.Vec) -> PETSc.Vec:
        """The exact transpose, for the dot products of the vectors."""
        return self._derivative.transpose(self._operator._checked_data(data))

    def adjoint(self, data: PETSc.Vec) -> PETSc.Vec:
        """The adjoint for the inner products of the method: riesz ∘ transpose ∘ gram."""
        return self._operator.riesz(self.transpose(self._operator.gram(data)))

    def as_petsc(self) -> PETSc.Mat:
        """A shell matrix with `mult` and `multTranspose`. The caller destroys it."""
        data, change = self._operator.data, self._operator.coefficients()
        if change.comm.size != data.comm.size:
            raise ValueError("a PETSc matrix needs parallel.source_groups = 1")
        matrix = PETSc.Mat().createPython((data.sizes, change.sizes), _Shell(self), comm=data.comm)
        matrix.setUp()
        return matrix

    def as_scipy(self) -> "LinearOperator":
        """An operator with `matvec` and `rmatvec`. SciPy's solvers are serial, so this needs a single rank."""
        from scipy.sparse.linalg import LinearOperator

        data, change = self._operator.data.duplicate(), self._operator.coefficients()
        if data.comm.size > 1:
            raise ValueError("SciPy's solvers need a single rank; use as_petsc under mpirun")

        def apply(linear_map: LinearMap, vector: PETSc.Vec, values: np.ndarray) -> np.ndarray:
            vector.array_w[:] = values.ravel()
            return linear_map(vector).array_r.copy()

        return LinearOperator(
            (data.size, change.size),
            matvec=lambda values: apply(self, change, values),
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
