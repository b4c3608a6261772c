"""Dot tests of each factor of Φ' = Ψ L_c M_c, and Taylor tests of the whole."""

import numpy as np
import pytest
from petsc4py import PETSc

from fxwave.inverse.diagnostics import dot_test, taylor_test
from fxwave.wave.history import Storage, storages

from .lab import WORLD, box, distance, rig, tables
from .variants import LINEAR, each_variant

pytestmark = pytest.mark.two_ranks


def random_blocks(lab, seed, *, whole):
    """One a step. A wave is whole on every rank that shares a node; a load is a partial sum."""
    shape = (lab.stepper.steps + 1, lab.space.halo.size, lab.stepper.width)
    blocks = np.random.default_rng([seed, WORLD.rank]).standard_normal(shape)
    blocks[..., len(lab.ensemble.sources) :] = 0
    for block in blocks if whole else ():
        lab.space.halo.share(block)
    return blocks


def pairing(load, waves):
    return WORLD.allreduce(sum(np.vdot(load(step), u) for step, u in waves))


@each_variant
def test_each_factor_has_an_exact_transpose(variant, record_property):
    with variant.rig(intervals=4) as lab:
        f, g = (random_blocks(lab, seed, whole=False).__getitem__ for seed in (1, 2))
        z = list(enumerate(random_blocks(lab, 3, whole=True)))
        c, h, y, psi = lab.truth, lab.random_potential(4), lab.data.noise(5), lab.operator.observation
        _, derivative = lab.operator.linearize(c)
        sides = {
            "L": (pairing(g, lab.stepper.forwards(c, f)), pairing(f, lab.stepper.backwards(c, g))),
            "M": (pairing(derivative.load(h), z), derivative.gradient(reversed(z)).dot(h)),
            "Ψ": (psi.read(z).dot(y), pairing(psi.transpose(y), z)),
        }
        gaps = {name: abs(left / right - 1) for name, (left, right) in sides.items()}
        gaps["Φ'"] = dot_test(derivative, h, y)
    record_property("gap", max(gaps.values()))
    assert max(gaps.values()) < 1e-8, gaps


@each_variant
def test_taylor_remainders_are_of_second_order(variant):
    with variant.rig(intervals=4) as lab:
        fitted, _ = taylor_test(lab.operator, lab.truth, lab.random_potential(6), PETSc.Vec.norm, (1, 0.5))
    assert fitted == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(
    ("segment", "spacing"), [(1, 1), (3, 1), (5, 1), (9, 1), (1, 4), (2, 2), (3, 2), (3, 4)]
)
def test_waves_recomputed_from_checkpoints_give_the_same_derivative(segment, spacing):
    def derivatives(lab):
        value, derivative = lab.operator.linearize(lab.truth)
        h, y = lab.random_potential(1), lab.data.noise(2)
        # Each sweep starts with the segment that the one before has left in memory.
        slope, gradient, again = derivative(h), derivative.transpose(y), derivative.transpose(y)
        return [
            *map(lab.whole_data, (value, slope, derivative(h))),
            *map(lab.whole_potential, (gradient, again)),
        ]

    with LINEAR[0].rig() as lab:
        stored = derivatives(lab)
        lab.operator.storage = Storage(segment, spacing)
        for recomputed, expected in zip(derivatives(lab), stored, strict=True):
            assert distance(recomputed, expected) < 1e-12


def test_each_way_to_store_a_wave_holds_the_blocks_that_it_announces():
    with rig(tables(1, mesh=box(1, 4), time={"end": 40})) as lab:
        held = []
        for lab.operator.storage in storages(400):
            history = lab.operator.linearize(lab.truth * 0)[1].wave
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
        h, (_, derivative) = lab.random_potential(1), lab.operator.linearize(lab.truth)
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
