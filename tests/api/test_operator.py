"""The public operator in other people's solvers, and other people's operators in REGINN."""

import numpy as np
import pytest
from petsc4py import PETSc
from scipy.sparse.linalg import lsqr

import fxwave

from ..wave.lab import SELF, WORLD, box, distance, tables

pytestmark = pytest.mark.two_ranks


def case(**changes):
    usual = {"mesh": box(1, 8), "inversion": {"preset": "paper"}, "data": {"noise": 0.001}}
    return fxwave.build_case(tables(1, **usual | changes))


def test_lsqr_finds_the_damped_least_squares_step():
    with fxwave.forward_operator(case(sensors={"times": [0.5, 0.9]}), comm=SELF) as operator:
        predicted, jacobian = operator.linearize(operator.potential())
        matrix, residual = jacobian.as_scipy(), (operator.data - predicted).array
        dense = matrix @ np.eye(matrix.shape[1])
        damp = np.linalg.norm(dense, 2) / 10
        step = lsqr(matrix, residual, damp=damp, atol=1e-12, btol=1e-12)[0]
    expected = np.linalg.solve(dense.T @ dense + damp**2 * np.eye(len(step)), dense.T @ residual)
    assert distance(step, expected) < 1e-6


@pytest.mark.parametrize("sensors", [{}, {"field": True}], ids=["sensors", "field"])
def test_a_ksp_takes_the_same_steps_as_scipy(sensors):
    with fxwave.forward_operator(case(sensors=sensors), comm=SELF) as operator:
        predicted, jacobian = operator.linearize(operator.potential())
        expected = lsqr(jacobian.as_scipy(), (operator.data - predicted).array, iter_lim=3)

    with fxwave.forward_operator(case(sensors=sensors)) as operator:
        predicted, jacobian = operator.linearize(step := operator.potential())
        residual, matrix, ksp = operator.data - predicted, jacobian.as_petsc(), PETSc.KSP().create(WORLD)
        ksp.setOperators(matrix)
        ksp.setType("lsqr")
        ksp.getPC().setType("none")
        ksp.setTolerances(max_it=3)
        ksp.solve(residual, step)
        assert (residual - jacobian(step)).norm() == pytest.approx(expected[3], rel=1e-6)
        assert step.norm() == pytest.approx(np.linalg.norm(expected[0]), rel=1e-6)
        ksp.destroy()
        matrix.destroy()


@pytest.mark.parametrize("sensors", [{}, {"field": True}], ids=["sensors", "field"])
def test_the_adjoint_makes_the_normal_operator_symmetric(sensors):
    with fxwave.forward_operator(case(sensors=sensors)) as operator:
        y, jacobian = operator.linearize(operator.potential("x*t"))
        z = operator(operator.potential("40*x"))
        left, right = (jacobian(jacobian.adjoint(a)).dot(operator.gram(b)) for a, b in ((y, z), (z, y)))
    assert left / right == pytest.approx(1, abs=1e-8)


def test_a_potential_is_laid_out_by_time_and_point():
    with fxwave.forward_operator(case()) as operator:
        values = operator.potential("t+10*x").array.reshape(len(operator.times), len(operator.points))
        assert np.allclose(values, operator.times[:, None] + 10 * operator.points[:, 0])


def test_several_unknowns_are_blocks_of_one_vector():
    unknown, truth = {"damping": {}, "speed": {"static": True}}, {"speed": "2+x/4", "damping": "t*x"}
    with fxwave.forward_operator(
        case(unknown=unknown, truth=truth, medium={"speed": 2}, data={})
    ) as operator:
        start, true = operator.coefficients(), operator.coefficients(**truth)
        assert operator.unknowns == ("speed", "damping")
        assert operator.view(start, "speed").tolist() == [[2] * len(operator.points)]
        assert np.allclose(operator.view(true, "damping"), np.outer(operator.times, operator.points))
        assert np.array_equal(
            true.array, np.append(*(operator.view(true, name) for name in operator.unknowns))
        )
        assert (operator(true) - operator.data).norm() < 1e-7 * operator.data.norm()

        solution = fxwave.reginn(operator, operator.data, start, noise=0.002, riesz=operator.riesz)
        assert solution.converged and solution.residuals[0] > 0.05
        with pytest.raises(ValueError, match="the potential is not unknown"):
            operator.potential()
        with pytest.raises(fxwave.InputError, match="speed must be positive"):
            operator(operator.coefficients(speed="x-0.1"))
        with pytest.raises(fxwave.InputError, match="speed"):
            operator.coefficients(speed="1+t")


def test_a_vector_of_the_wrong_kind_is_refused():
    with fxwave.forward_operator(case()) as operator:
        data, jacobian = operator.linearize(potential := operator.potential())
        for function in (operator, operator.linearize, operator.riesz, jacobian):
            with pytest.raises(ValueError, match="a potential has 90 entries, not 30"):
                function(data)
        for function in (operator.gram, jacobian.transpose, jacobian.adjoint):
            with pytest.raises(ValueError, match="data vector has 30 entries, not 90"):
                function(potential)


def test_nothing_works_after_the_block():
    with fxwave.forward_operator(case()) as operator:
        data, jacobian = operator.linearize(potential := operator.potential())
    for function in (operator, operator.linearize, operator.riesz, jacobian):
        with pytest.raises(RuntimeError, match="closed"):
            function(potential)
    with pytest.raises(RuntimeError, match="closed"):
        jacobian.transpose(data)


@pytest.mark.skipif(WORLD.size == 1, reason="needs two ranks")
def test_matrices_say_when_the_ranks_do_not_suit_them():
    with fxwave.forward_operator(case(parallel={"source_groups": 2})) as operator:
        _, jacobian = operator.linearize(operator.potential())
        with pytest.raises(ValueError, match="source_groups = 1"):
            jacobian.as_petsc()
        with pytest.raises(ValueError, match="single rank"):
            jacobian.as_scipy()


@pytest.mark.parametrize("groups", range(1, WORLD.size + 1))
def test_reginn_fits_the_data_of_the_public_operator(groups):
    with fxwave.forward_operator(case(parallel={"source_groups": groups})) as operator:
        start, data = operator.potential(), operator.data
        solution = fxwave.reginn(operator, data, start, noise=0.005, riesz=operator.riesz, gram=operator.gram)
        residual = (data - operator(solution.x)).norm() / data.norm()
    assert solution.converged and start.norm() == 0
    assert residual == pytest.approx(solution.residuals[-1]) and residual <= 0.01 < solution.residuals[-2]


class Blur:
    """A 10 × 10 matrix, which is its own derivative."""

    matrix = 0.5 ** np.abs(np.subtract.outer(np.arange(10), np.arange(10) + 0.3))

    def linearize(self, x):
        return self(x), self

    def __call__(self, x):
        return vector(self.matrix @ x.array_r)

    def transpose(self, y):
        return vector(self.matrix.T @ y.array_r)


def vector(values):
    return PETSc.Vec().createWithArray(values, comm=SELF)


def test_reginn_inverts_a_matrix():
    truth = np.random.default_rng(0).standard_normal(10)
    solution = fxwave.reginn(Blur(), Blur()(vector(truth)), vector(np.zeros(10)), noise=1e-9)
    assert (solution.converged, solution.stop_reason) == (True, "discrepancy")
    assert distance(solution.x.array, truth) < 1e-6


def test_reginn_says_when_it_gives_up():
    ones, zeros = vector(np.ones(10)), vector(np.zeros(10))
    solution = fxwave.reginn(Blur(), ones, zeros, noise=1e-9, max_outer=1)
    assert (solution.converged, solution.stop_reason, len(solution.residuals)) == (False, "max_outer", 2)
    with pytest.raises(ValueError, match="data are zero"):
        fxwave.reginn(Blur(), zeros, ones, noise=0.01)
