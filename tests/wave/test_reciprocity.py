"""The derivative by reciprocity against that by sweeps, and against its own transpose."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from fxwave.algebra.pattern import Pattern
from fxwave.algebra.spectra import Fields, Scatterer
from fxwave.calibration.deviations import Background, Deviations
from fxwave.inverse.diagnostics import dot_test
from fxwave.wave.reciprocity.frequencies import Frequencies
from fxwave.wave.sensing.sensors import SensorData
from fxwave.wave.stepping.scheme import Clock, Scheme

from .lab import SELF, WORLD, box, rig, scattered, tables

TRUTHS = {"potential": "3 + 2*x", "speed": "1 + 0.2*x", "density": "1 + 0.5*x*x", "damping": "0.3 + x"}
BURST = {"type": "burst", "frequency": 2.5, "cycles": 2}
MESHES = {
    "line": (1, box(1, 8, degree=4)),
    "quadrilaterals": (2, box(2, 4, degree=4)),
    "triangles": (2, box(2, 8, degree=2)),
    "tetrahedra": (3, box(3, 4, degree=2)),
    "hexahedra": (3, box(3, 2, degree=4)),
}


def case(mesh, names, **changes):
    dimension, table = MESHES[mesh]
    usual = {
        "mesh": table,
        "time": {"end": 1.6, "step": 0.025},
        "sources": {"signal": BURST},
        "sensors": {"times": np.linspace(0.02, 1.6, 40).tolist(), "time_radius": 0},
        "boundary": {"default": "free", "absorbing": "x < 1e-9", "fixed": "x > 1 - 1e-9"},
        "unknown": {name: {"static": True} for name in names},
        "truth": {name: TRUTHS[name] for name in names},
    }
    return tables(dimension, **{key: usual.get(key, {}) | changes.get(key, {}) for key in usual | changes})


def products(case_tables, **options):
    """Φ' h, Φ'ᵀ Φ' h, and the gap of the dot test."""
    with rig(case_tables, **options) as lab:
        _, derivative = lab.operator.linearize(lab.truth)
        change = lab.random_change(1)
        image = derivative(change)
        gap = dot_test(derivative, change, image)
        return lab.whole_data(image), lab.whole_vector(derivative.transpose(image)), gap


def miss(computed, expected):
    return np.linalg.norm(computed - expected) / np.linalg.norm(expected)


def assert_agrees_with_sweeps(case_tables, record_property):
    *swept, _ = products(case_tables)
    *reciprocal, gap = products(case_tables, by_reciprocity=True)
    misses = [miss(ours, theirs) for ours, theirs in zip(reciprocal, swept, strict=True)]
    record_property("misses and gap", f"{misses[0]:.4f} {misses[1]:.4f} {gap:.1e}")
    assert max(misses) < 0.02
    assert gap < 2e-6  # single precision


@pytest.mark.parametrize("name", TRUTHS)
@pytest.mark.parametrize("mesh", MESHES)
def test_each_coefficient_on_each_mesh(mesh, name, record_property):
    assert_agrees_with_sweeps(case(mesh, [name]), record_property)


VARIANTS = {
    "long steps": {"time": {"undo_dispersion": True, "step": 0.04}},
    "backward Euler": {"time": {"theta": 1.0}},
    "signals that start abruptly and never end": {"sources": {"signal": ["cos(9*t)", "sin(14*t)"]}},
    "points": {"sources": {"radius": 0}, "sensors": {"radius": 0}},
    "sensors with a window in time": {"sensors": {"time_radius": 0.07}},
    "more times than steps": {"sensors": {"times": np.linspace(0.01, 1.6, 150).tolist()}},
    "transducers that send and listen": {"sensors": {"positions": scattered(3, 2), "radius": 0.15}},
    "all of them both": {"sensors": {"positions": scattered(2, 2), "radius": 0.15}},
    "more transducers than a march holds": {"sensors": {"positions": scattered(19, 2, seed=1)}},
    "a map finer than the cells": {"inversion": {"subdivisions": 2}},
    "a medium that jumps": {"medium": {"density": "1 + (x > 0.5)"}},
    "an absorbing layer": {"boundary": {"layer": 0.08}},
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("mesh", ["quadrilaterals", "triangles"])
def test_all_coefficients_together(mesh, variant, record_property):
    assert_agrees_with_sweeps(case(mesh, TRUTHS, **VARIANTS[variant]), record_property)


def test_a_transducer_that_sends_and_listens_marches_once_and_products_take_no_sweep():
    both = {"sensors": {"positions": scattered(2, 1), "radius": 0.15}}
    with rig(case("line", ["speed"], **both), by_reciprocity=True) as lab:
        _, derivative = lab.operator.linearize(lab.truth)
        assert lab.experiment.counter.sweeps == 1
        for seed in range(3):
            derivative.transpose(derivative(lab.random_change(seed)))
        lab.operator.linearize(lab.truth.copy())[1](lab.random_change(0))
        assert lab.operator.reciprocity.transducers.in_use == 2
        assert (lab.experiment.counter.sweeps, lab.experiment.counter.products) == (2, 7)


@pytest.mark.two_ranks
@pytest.mark.parametrize("groups", [1, WORLD.size], ids=["one group", "a group a rank"])
@pytest.mark.parametrize("mesh", ["line", "quadrilaterals", "triangles"])
def test_all_ranks_agree_with_one(mesh, groups):
    three = {"positions": scattered(3, MESHES[mesh][0])}
    *alone, _ = products(case(mesh, TRUTHS, sources=three), comm=SELF, by_reciprocity=True)
    *together, gap = products(
        case(mesh, TRUTHS, sources=three, parallel={"source_groups": groups}), by_reciprocity=True
    )
    assert max(miss(ours, theirs) for ours, theirs in zip(together, alone, strict=True)) < 1e-5
    assert gap < 2e-6


@pytest.mark.two_ranks
def test_all_ranks_agree_when_a_group_has_no_readings_and_no_transducer_to_march():
    """The first source and the only sensor are one transducer, and the other sources are silent."""

    def gradient(comm):
        sources = {"positions": scattered(3, 1), "signal": BURST}
        sensors = {"positions": scattered(1, 1), "radius": 0.15}
        tables = case(
            "line", ["speed"], sources=sources, sensors=sensors, parallel={"source_groups": comm.size}
        )
        with rig(tables, comm=comm) as lab:
            schedule = lab.data.schedule.take(lab.data.schedule.source == 0)
            space = SensorData(lab.ensemble, lab.data.cones, schedule, 0)
            level = lab.experiment._resolution.inner
            with lab.experiment.operator(level, lab.unknowns, space, by_reciprocity=True) as operator:
                _, derivative = operator.linearize(lab.truth)
                return lab.whole_vector(derivative.transpose(derivative(lab.random_change(1))))

    assert miss(gradient(WORLD), gradient(SELF)) < 1e-5


NUDGE = np.array([[0, 2e-3]])
SKEW = np.array([[0, 1e-3], [1e-3, 0]])


@pytest.mark.parametrize(
    "deviations",
    [
        Deviations(speed=1.001),
        Deviations(added_damping=0.01),
        Deviations(shifts={"source": NUDGE}),
        Deviations(shifts={"sensor": NUDGE}),
        Deviations(stretch=np.diag([1.001, 0.9995])),
        Deviations(stretch=np.eye(2) + SKEW),
        Deviations(background=Background(np.array([[0, 0], [1, 1]]), 1e-3 * np.cos(np.arange(9)))),
    ],
    ids=["speed", "damping", "sources", "sensors", "stretch", "skew", "background"],
)
def test_the_slopes_of_the_calibration_are_those_of_difference_quotients(deviations):
    with rig(case("quadrilaterals", ["speed"])) as lab:
        level, schedule = lab.experiment._resolution.inner, lab.data.schedule
        inputs = replace(lab.experiment.inputs, unknowns={})
        here, there = (lab.experiment.of(own) for own in (inputs, inputs.deviating(deviations)))
        [difference] = here.differences(level, schedule, [there])
        assert miss(difference, there.readings(level, schedule) - here.readings(level, schedule)) < 0.03


def test_the_frequencies_give_a_burst_back_and_are_few():
    times = np.arange(401) / 10
    burst = np.sin(2 * np.pi * times) * np.sin(np.pi * times / 5) ** 2 * (times < 5)
    frequencies = Frequencies(Scheme(0.1, 0.5, Clock(400, 400)), burst[:, None])
    spectrum = frequencies.signals[:, 0]
    assert frequencies.count <= 80
    assert miss((frequencies.synthesis() @ np.append(spectrum.real, spectrum.imag))[:200], burst[:200]) < 0.02


def test_the_kernels_are_the_plain_products():
    random, rows, count = np.random.default_rng(0), 21, 32
    matrices = [sparse.random_array((rows, rows), density=0.2, format="csr", rng=random) for _ in range(2)]
    scatterers = [Scatterer(1e9 * own, np.exp(1j * random.uniform(0, 6, count))) for own in matrices]
    waves, phases = random.standard_normal((70, rows, 5)), np.exp(1j * random.uniform(0, 6, (70, count)))
    fields = Fields(count, Pattern(matrices[0], owned=rows), 5)
    fields.unit = 1e-30
    for columns in (slice(0, 2), slice(2, 5)):
        fields.transform(1e-30 * waves[:, :, columns], phases, columns)

    exact, sensors, sources = (
        1e-30 * np.einsum("nf,nik->fik", phases, waves),
        np.array([4, 0, 1]),
        np.array([2]),
    )
    left, right = exact[:, :, sensors], exact[:, :, sources]
    change = sum(own.factors[:, None, None] * own.matrix.toarray() for own in scatterers)
    assert miss(1e50 * fields.scatter(scatterers, sensors, sources), 1e50 * left.mT @ change @ right) < 1e-5
    weights = np.exp(1j * random.uniform(0, 6, (count, 3, 1)))
    for own, found in zip(scatterers, fields.correlate(scatterers, sensors, sources, weights), strict=True):
        whole = np.einsum("f,fir,frs,fjs->ij", own.factors, left, weights, right).real
        assert miss(1e50 * found, 1e50 * whole[own.matrix.tocoo().coords]) < 1e-5
