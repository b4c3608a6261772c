"""REGINN on a 10 × 10 matrix, where each claim can be checked with NumPy."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pytest
from mpi4py import MPI
from petsc4py import PETSc

import fxwave.runtime.stack  # noqa: F401
from fxwave.algebra.operators import Composition, Tangent
from fxwave.errors import WaveOverflowError
from fxwave.inverse import tolerances
from fxwave.inverse.diagnostics import dot_test, taylor_test
from fxwave.inverse.inner import conjugate_gradients, landweber
from fxwave.inverse.misfit import Holdout, Misfit, ResidualNorms
from fxwave.inverse.policy import plain_rules
from fxwave.inverse.reginn import Reginn
from fxwave.inverse.stopping import Discrepancy, Reason, Round, Step
from fxwave.inverse.transform import Range, Transform

RANDOM = np.random.default_rng(0)
LEFT, RIGHT = (np.linalg.qr(RANDOM.standard_normal((10, 10)))[0] for _ in range(2))
MATRIX = LEFT @ np.diag(0.6 ** np.arange(10)) @ RIGHT
TRUTH = RANDOM.uniform(0.2, 1, 10)
SAME = PETSc.Vec.copy


def vec(values):
    return PETSc.Vec().createWithArray(np.array(values, float), comm=PETSc.COMM_SELF)


@dataclass
class Linear:
    matrix: np.ndarray

    def __call__(self, change):
        return vec(self.matrix @ change.array_r)

    def transpose(self, data):
        return vec(self.matrix.T @ data.array_r)


class Exponential:
    def linearize(self, x):
        if x.array_r.max() > 50:
            raise WaveOverflowError
        return vec(MATRIX @ np.expm1(x.array_r)), Linear(MATRIX * np.exp(x.array_r))


def solver(truth=TRUTH, target=1e-4, **changes):
    data = vec(MATRIX @ np.expm1(truth))
    rule = tolerances.adaptive(target=target)
    plain = Reginn(Exponential(), Misfit(data, SAME, data.norm()), SAME, conjugate_gradients, rule, None)
    return replace(plain, **changes)


def solve(reginn, target=1e-4, max_outer=100, max_inner=500):
    rules = plain_rules(max_outer=max_outer, max_inner=max_inner)
    reginn = replace(reginn, stop=replace(rules, outer=Discrepancy(target) | rules.outer))
    run = Round()
    best = [x for x in reginn.run(vec(np.zeros(10)), run) if run.best_step is run.steps[-1]]
    return run, best[-1].array_r


def test_cg_minimises_the_residual_over_the_krylov_space_of_the_given_inner_products():
    gram, riesz, b = np.linspace(1, 2, 10), np.linspace(3, 1, 10), MATRIX @ TRUTH
    iterates = conjugate_gradients(
        Linear(MATRIX), lambda v: vec(riesz * v.array_r), lambda v: vec(gram * v.array_r), vec(b)
    )
    basis = [riesz * (MATRIX.T @ (gram * b))]
    for step, residual in itertools.islice(iterates, 4):
        space = np.array(basis).T
        best = space @ np.linalg.lstsq(np.sqrt(gram)[:, None] * (MATRIX @ space), np.sqrt(gram) * b)[0]
        assert step.array_r == pytest.approx(best, rel=1e-7)
        assert residual.array_r == pytest.approx(b - MATRIX @ best, abs=1e-9)
        basis.append(riesz * (MATRIX.T @ (gram * (MATRIX @ basis[-1]))))


def test_cg_ends_in_ten_iterations_despite_rounding():
    iterates = conjugate_gradients(Linear(MATRIX), SAME, SAME, vec(MATRIX @ TRUTH))
    step, _ = next(itertools.islice(iterates, 9, None))
    assert step.array_r == pytest.approx(TRUTH, rel=1e-8)


def test_landweber_settles_on_a_step_of_one_over_the_norm_squared():
    b = vec(LEFT[:, 0] + 1e-3 * LEFT[:, 2])
    sizes = [residual.norm() for _, residual in itertools.islice(landweber(Linear(MATRIX), SAME, SAME, b), 8)]
    assert sizes[-1] / sizes[-2] == pytest.approx(1 - 0.6**4, rel=1e-3)


@pytest.mark.parametrize(
    ("inner", "target", "error"), [(conjugate_gradients, 1e-7, 1e-4), (landweber, 1e-3, 0.3)]
)
def test_reginn_stops_at_the_first_iterate_below_the_target(inner, target, error):
    run, x = solve(solver(target=target, inner=inner), target)
    assert run.reason == Reason.DISCREPANCY
    assert run.steps[-1].residual.whole <= target < min(step.residual.whole for step in run.steps[:-1])
    assert np.linalg.norm(x - TRUTH) < error * np.linalg.norm(TRUTH)


def test_the_inner_iteration_stops_at_the_first_iterate_below_its_tolerance():
    reginn = solver(tolerance=tolerances.constant(0.1))
    run, _ = solve(reginn, max_outer=1)
    b = reginn.misfit.data
    sizes = (residual.norm() / b.norm() for _, residual in conjugate_gradients(Linear(MATRIX), SAME, SAME, b))
    assert run.steps[1].inner == next(count for count, size in enumerate(sizes, 1) if size < 0.1) > 1
    assert run.reason == Reason.MAX_OUTER


def test_the_cap_on_inner_iterations_holds():
    run, _ = solve(solver(tolerance=tolerances.constant(1e-6)), max_outer=2, max_inner=3)
    assert [step.inner for step in run.steps] == [0, 3, 3]


def test_the_adaptive_rule_is_the_papers():
    rule, size = tolerances.adaptive(target=0.02), ResidualNorms(0.5, 0.5, None, 0.5)
    start = [Step(size), Step(size, 0.7, 2)]
    assert rule(start[:1]) == rule(start) == 0.7
    assert rule([*start, Step(size, 0.7, 2)]) == pytest.approx(0.99 * 0.9 * 0.7)
    assert rule([*start, Step(size, 0.7, 5)]) == pytest.approx(0.99 * (1 - 2 / 5 * 0.3))
    assert rule([*start, Step(ResidualNorms(0.025, 0.025, None, 0.025), 0.7, 1)]) == pytest.approx(0.99 * 0.8)


@pytest.mark.parametrize("truth", [3 * TRUTH, 7 * TRUTH], ids=["overshoots", "overflows"])
def test_a_diverging_run_keeps_its_best_iterate(truth):
    run, x = solve(solver(truth, tolerance=tolerances.constant(0.01)))
    assert run.reason == Reason.DIVERGED
    assert not x.any()


def test_halving_rescues_a_step_that_overshoots():
    run, _ = solve(solver(3 * TRUTH, tolerance=tolerances.constant(0.1), halvings=4))
    assert run.reason == Reason.DISCREPANCY


@pytest.mark.parametrize(("truth", "leaps"), [(0.01 * TRUTH, True), (TRUTH, False)], ids=["mild", "strong"])
def test_a_round_leaps_on_a_tangent_unless_the_nonlinearity_misleads_it(truth, leaps):
    tangent = Tangent(vec(truth), *Exponential().linearize(vec(truth)))
    run, _ = solve(
        solver(truth, tangent=tangent, tolerance=tolerances.constant(0.5)), target=0.01, max_inner=5
    )
    assert run.reason == Reason.DISCREPANCY
    assert (run.steps[1].tolerance is None) == leaps
    assert (len(run.steps) <= 3) == leaps


def test_held_out_readings_do_not_steer_a_step():
    holdout, steps = Holdout(np.arange(10) < 2, 2, 0.2), []
    for offset in (0, 5):
        misfit = Misfit(vec(MATRIX @ TRUTH + offset * holdout.mask), SAME, 1.0, holdout)
        iterates = conjugate_gradients(Linear(MATRIX), SAME, misfit.fitted_gram, misfit.data)
        steps.append(next(itertools.islice(iterates, 2, None))[0].array_r.copy())
    assert steps[0] == pytest.approx(steps[1], rel=1e-12)
    sizes = misfit.norms(vec([3, 3, *[1] * 8]))
    assert (sizes.held_out, sizes.fitted, sizes.whole) == pytest.approx(np.sqrt([90, 10, 26]))


class TwoBlocks:
    comm = MPI.COMM_SELF

    def write(self, vector, name):
        return vector.array_w[:5] if name == "plain" else vector.array_w[5:]

    read = write


def test_bounds_and_the_logarithm_give_an_operator_with_an_exact_derivative():
    ranges = {"plain": Range(np.array(0.5), 0, 1), "positive": Range(np.array(0.5), 0, 1, is_positive=True)}
    transform, inside = Transform(TwoBlocks(), ranges), np.array([-0.3, 0, 0.3])
    x, change = vec([-0.9, 0.9, *inside, -3, 3, *inside]), vec(0.01 * TRUTH)
    assert transform(x).array_r == pytest.approx(
        [0, 1, *0.5 + inside, 0.5 / np.e**3, 1, *0.5 * np.exp(inside)]
    )
    assert transform.anomaly(transform(x))["positive"] == pytest.approx([-3, np.log(2), *inside])
    bounded = Composition(Exponential(), transform)
    assert dot_test(bounded.linearize(x)[1], change, vec(LEFT[0])) < 1e-12
    assert taylor_test(bounded, x, change, PETSc.Vec.norm)[0] == pytest.approx(2, abs=0.02)


def test_the_diagnostics_expose_a_wrong_derivative():
    class Wrong(Exponential):
        def linearize(self, x):
            return super().linearize(x)[0], Linear(1.1 * MATRIX)

    class Untransposed(Linear):
        transpose = Linear.__call__

    assert taylor_test(Wrong(), vec(np.zeros(10)), vec(0.01 * TRUTH), PETSc.Vec.norm)[0] < 1.1
    assert dot_test(Untransposed(MATRIX), vec(TRUTH), vec(LEFT[0])) > 0.01
