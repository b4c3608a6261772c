"""Dot tests of each factor of Φ' = Ψ L_c M_c, and Taylor tests of the whole."""

import numpy as np
import pytest
from petsc4py import PETSc

from fxwave.inverse.diagnostics import dot_test, taylor_test
from fxwave.wave.stepping.history import Storage, storages
from fxwave.wave.stepping.march import AdjointWave, Forcing, backwards, forwards

from .lab import SELF, WORLD, assert_same, box, distance, outputs, rig, tables
from .variants import ALL_FOUR, LINEAR, NUMBERS, TRUTHS, each_set_of_unknowns, each_variant

pytestmark = pytest.mark.two_ranks


def random_blocks(lab, seed, *, whole):
    """One a step. A wave is whole on every rank that shares a node; a load is a partial sum."""
    shape = (lab.stepper.steps + 1, lab.discretisation.halo.size, lab.stepper.width)
    blocks = np.random.default_rng([seed, WORLD.rank]).standard_normal(shape)
    blocks[..., len(lab.ensemble.sources) :] = 0
    for block in blocks if whole else ():
        lab.discretisation.halo.share(block)
    return blocks


def pairing(load, waves):
    return WORLD.allreduce(sum(np.vdot(load(step), u) for step, u in waves))


@each_variant
@each_set_of_unknowns
def test_each_factor_has_an_exact_transpose(variant, changes, record_property):
    with variant.rig(changes=changes, intervals=4) as lab:
        f, g, impulse = (random_blocks(lab, seed, whole=False).__getitem__ for seed in (1, 2, 3))
        z, multipliers = (random_blocks(lab, seed, whole=True) for seed in (4, 5))
        multipliers[0] = 0
        adjoint = list(enumerate(map(AdjointWave, z, multipliers, [*multipliers[1:], 0 * z[0]])))
        h, y, psi, q = lab.random_change(6), lab.data.noise(7), lab.operator.observation, lab.stepper.scheme.q
        _, derivative = lab.operator.linearize(lab.truth)
        slopes, scattering, shapes = (
            derivative.weight_derivative,
            derivative.scattering,
            lab.operator.weight_map.shapes,
        )
        random = np.random.default_rng([8, WORLD.rank])
        sums = {term: random.standard_normal(shape) for term, shape in shapes.items()}

        def work(forcing, waves):
            return WORLD.allreduce(
                sum(
                    np.vdot(forcing.force(step), wave.z)
                    + (np.vdot(forcing.impulse(step), wave.multiplier) / q if step and forcing.impulse else 0)
                    for step, wave in waves
                )
            )

        def paired(these, those):
            return WORLD.allreduce(sum(np.vdot(these[term], those[term]) for term in shapes))

        forcing, marching = (
            Forcing(f, impulse=lambda step: q * impulse(step)),
            (lab.stepper, derivative.weights),
        )
        sides = {
            "weights": (paired(slopes(h), sums), slopes.transpose(sums).dot(h)),
            "M": (
                work(scattering(slopes(h)), adjoint),
                paired(slopes(h), scattering.transpose(shapes, adjoint[::-1])),
            ),
            "L": (pairing(g, forwards(*marching, forcing)), work(forcing, backwards(*marching, g))),
            "Ψ": (psi.read(enumerate(z)).dot(y), pairing(psi.transpose(y), enumerate(z))),
        }
        gaps = {name: abs(left / right - 1) for name, (left, right) in sides.items()}
        gaps["Φ'"] = dot_test(derivative, h, y)
    record_property("gap", max(gaps.values()))
    assert max(gaps.values()) < 1e-8, gaps


@each_variant
@each_set_of_unknowns
def test_taylor_remainders_are_of_second_order(variant, changes):
    with variant.rig(changes=changes, intervals=4) as lab:
        h = (0.02 if changes else 1) * lab.random_change(6)
        fitted, _ = taylor_test(lab.operator, lab.truth, h, PETSc.Vec.norm, (1, 0.5))
    assert fitted == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("static", [True, False], ids=["static", "changing"])
@pytest.mark.parametrize("name", TRUTHS)
def test_each_coefficient_alone_with_absorbing_edges(name, static, dimension, record_property):
    case = tables(
        dimension,
        mesh=box(dimension, (12, 4, 3)[dimension - 1]),
        medium=NUMBERS,
        boundary={"default": "absorbing", "fixed": "x == 0"},
        initial={"displacement": "0.02*sin(2*x)", "velocity": "0.1*x"},
        unknown={name: {"static": static}},
        truth={name: TRUTHS[name].replace("*t", "") if static else TRUTHS[name]},
    )
    with rig(case, intervals=4) as lab:
        h = 0.02 * lab.random_change(1)
        gap = dot_test(lab.operator.linearize(lab.truth)[1], h, lab.data.noise(2))
        fitted, _ = taylor_test(lab.operator, lab.truth, h, PETSc.Vec.norm, (1, 0.5))
    record_property("gap", gap)
    record_property("order", fitted)
    assert gap < 1e-8
    assert fitted == pytest.approx(2, abs=0.05)
    if WORLD.size > 1:
        assert_same(outputs(case), outputs(case, comm=SELF))


@pytest.mark.parametrize("subdivisions", [1, 2])
@pytest.mark.parametrize("dimension", [1, 2])
def test_static_and_changing_unknowns_in_a_layered_medium_that_changes(dimension, subdivisions):
    case = tables(
        dimension,
        mesh=box(dimension, 4, degree=2),
        medium={
            "speed": "where(x < 0.5, 1, 1.5)",
            "density": "where(x < 0.25, 3, 1 + t)",
            "potential": "t*x",
        },
        boundary={"default": "absorbing"},
        unknown={"speed": {"static": True}, "density": {}, "damping": {"static": True}},
        truth={"density": TRUTHS["density"], "damping": "x"},
        inversion={"subdivisions": subdivisions},
    )
    with rig(case, intervals=4) as lab:
        h = 0.02 * lab.random_change(1)
        assert dot_test(lab.operator.linearize(lab.truth)[1], h, lab.data.noise(2)) < 1e-8
        assert taylor_test(lab.operator, lab.truth, h, PETSc.Vec.norm, (1, 0.5))[0] == pytest.approx(
            2, abs=0.05
        )
    if WORLD.size > 1:
        assert_same(outputs(case), outputs(case, comm=SELF))


@pytest.mark.parametrize(
    ("segment", "spacing"), [(1, 1), (3, 1), (5, 1), (9, 1), (1, 4), (2, 2), (3, 2), (3, 4)]
)
def test_waves_recomputed_from_checkpoints_give_the_same_derivative(segment, spacing):
    def derivatives(lab):
        value, derivative = lab.operator.linearize(lab.truth)
        h, y = lab.random_change(1), lab.data.noise(2)
        # Each sweep starts with the segment that the one before has left in memory.
        slope, gradient, again = derivative(h), derivative.transpose(y), derivative.transpose(y)
        return [
            *map(lab.whole_data, (value, slope, derivative(h))),
            *map(lab.whole_vector, (gradient, again)),
        ]

    with LINEAR[0].rig(changes=ALL_FOUR) as lab:
        stored = derivatives(lab)
        lab.operator.storage = Storage(segment, spacing)
        for recomputed, expected in zip(derivatives(lab), stored, strict=True):
            assert distance(recomputed, expected) < 1e-12


def test_each_way_to_store_a_wave_holds_the_blocks_that_it_announces():
    with rig(tables(1, mesh=box(1, 4), time={"end": 40})) as lab:
        held = []
        for lab.operator.storage in storages(400):
            history = lab.operator.linearize(lab.truth * 0)[1].scattering.wave
            held.append(len(history._waves) + sum(map(len, history._checkpoints)))
    assert held == [storage.blocks(400) for storage in storages(400)] == [405, 81, 57, 41]


@pytest.mark.two_ranks
@pytest.mark.parametrize("segment", [4, 10])
def test_relinearizing_keeps_the_wave_only_at_the_same_potential(segment):
    with LINEAR[0].rig() as lab:
        lab.operator.storage = Storage(segment)
        value, derivative = lab.operator.linearize(lab.truth)
        derivative.transpose(value)
        again, kept = lab.operator.relinearize(lab.truth.copy())
        assert kept is derivative and np.array_equal(lab.whole_data(again), lab.whole_data(value))
        lab.truth.array_w[:] *= 2 if lab.ensemble.world.rank == 0 else 1
        other, fresh = lab.operator.relinearize(lab.truth)
        assert fresh is not derivative
        assert distance(lab.whole_data(other), lab.whole_data(lab.operator(lab.truth))) < 1e-12


def test_a_derivative_does_not_follow_later_changes_of_its_potential():
    with LINEAR[0].rig() as lab:
        h, (_, derivative) = lab.random_change(1), lab.operator.linearize(lab.truth)
        before = lab.whole_data(derivative(h))
        lab.truth.scale(2)
        lab.operator(lab.truth)
        assert distance(lab.whole_data(derivative(h)), before) < 1e-12


def test_a_stale_derivative_and_a_closed_operator_raise():
    with rig(tables(1, mesh=box(1, 8))) as lab:
        data, old = lab.operator.linearize(lab.truth)
        _, last = lab.operator.linearize(lab.truth)
        for stale in (lambda: old(lab.truth), lambda: old.transpose(data)):
            with pytest.raises(RuntimeError, match="stale"):
                stale()
    with pytest.raises(RuntimeError, match="stale"):
        last(lab.truth)
    for closed in (lab.operator, lab.operator.linearize):
        with pytest.raises(RuntimeError, match="closed"):
            closed(lab.truth)
