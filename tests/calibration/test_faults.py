"""Each fault of a rehearsal against what it should do to the readings that `simulate` writes."""

import itertools

import numpy as np
import pytest

import fxwave
from fxwave.calibration.faults import BASELINE, DATA, SimulatedLaboratory
from fxwave.case.keys.laboratory import Faults
from fxwave.case.tables.points import Points
from fxwave.jobs.preparing.synthesis import true_values

from ..wave.lab import rig

SQUARE = np.array([[0.0, 0], [1, 1]])
PLACES = np.array([[0.3, 0.35], [0.7, 0.4], [0.45, 0.72]])
TIMES = np.linspace(0, 2, 201)
FREQUENCY, RESONANCE = 2.5, 2.7
_NUMBERS = itertools.count()


def tables(faults, **changes):
    """Three transducers that send and listen, named 1 to 3."""
    plate = {
        "mesh": {"box": SQUARE.tolist(), "cells": 4, "degree": 5},
        "time": {"end": 2, "step": 0.005},
        "boundary": {"default": "free"},
        "sources": {
            "positions": PLACES.tolist(),
            "radius": 0,
            "signal": {"type": "burst", "frequency": FREQUENCY, "cycles": 3},
        },
        "sensors": {"positions": PLACES.tolist(), "radius": 0, "times": TIMES.tolist()},
        "faults": faults,
    }
    return {name: plate.get(name, {}) | changes.get(name, {}) for name in plate | changes}


def simulated(faults, **changes):
    """The baseline, and then the data or each survey, as (source, sensor, time)."""
    case = fxwave.build_case(tables({"scale": 1} | faults, **changes))
    folder = fxwave.simulate(case, f"lab-{next(_NUMBERS)}").parent
    files = [folder / "baseline.csv", *folder.glob("data.csv"), *sorted(folder.glob("survey-*.csv"))]
    rows = [np.loadtxt(file, delimiter=",", skiprows=1)[:, -3:] for file in files]
    return [own.reshape(3, -1, 3).transpose(0, 2, 1) for own in rows]


def laboratory(places=PLACES, **faults):
    points = Points(tuple(str(number + 1) for number in range(len(places))), places)
    return SimulatedLaboratory(Faults(**faults), {"source": points, "sensor": points}, 0, SQUARE)


def moved_to(places):
    return {role: {"positions": places.tolist()} for role in ("sources", "sensors")}


def miss(computed, expected):
    return np.linalg.norm(computed - expected) / np.linalg.norm(expected)


def retuned(traces, ratios):
    """By the resonance's transfer function, on a line in the Laplace plane that damps the end of the traces away."""
    rates = 3 + 2j * np.pi * np.fft.rfftfreq(4096, TIMES[1])

    def transfer(frequency):
        return 1 / ((rates / (2 * np.pi * frequency) + 1 / 4) ** 2 + 1)

    factors = transfer(RESONANCE * np.asarray(ratios)[:, None]) / transfer(RESONANCE)
    spectra = np.fft.rfft(traces * np.exp(-3 * TIMES), 4096) * factors * factors[:, None]
    return np.fft.irfft(spectra)[..., : len(TIMES)] * np.exp(3 * TIMES)


def test_each_transducer_sends_and_receives_with_its_own_resonance():
    faults = {"resonance": RESONANCE, "resonances": 0.1}
    plain, _ = simulated({"resonance": RESONANCE})
    baseline, data = simulated(faults)
    periods = laboratory(**faults).deviations(BASELINE).response.delays[:, 32]
    assert miss(baseline, plain) > 0.1
    assert miss(baseline, retuned(plain, 1 / periods / RESONANCE)) < 0.005
    assert miss(baseline, baseline.transpose(1, 0, 2)) < 0.003
    assert miss(data, baseline) < 1e-7


def test_an_aged_bond_changes_its_own_traces_even_if_they_are_read_sparsely():
    faults = {"resonance": RESONANCE, "aged": {"2": 0.15}}
    baseline, data = simulated(faults)
    assert miss(data, retuned(baseline, [1, 0.85, 1])) < 0.005
    assert miss(data[::2, ::2], baseline[::2, ::2]) < 1e-7
    _, sparse = simulated(faults, sensors={"times": TIMES[7::31].tolist()})
    assert miss(sparse, data[..., 7::31]) < 1e-7


def test_each_shot_has_its_own_delay_in_each_record_even_where_the_specimen_changes_in_time():
    truth = {"truth": {"potential": "40*t*x"}}
    _, data = simulated({"jitter": 0.03}, **truth)
    before, delays = (laboratory(jitter=0.03).deviations(own).response.delays for own in (BASELINE, DATA))
    assert len({*before.ravel(), *delays.ravel()}) == 6
    assert 0 < delays.min() < delays.max() < 0.03
    for source in (0, 2):
        assert miss(data[source], simulated({"delay": delays[source].item()}, **truth)[1][source]) < 1e-7


def test_a_reseated_transducer_has_moved_in_the_data_alone():
    baseline, data = simulated({"reseated": {"3": 0.02}})
    shifts = laboratory(reseated={"3": 0.02}).deviations(DATA).shifts["sensor"]
    assert np.linalg.norm(shifts, axis=1) == pytest.approx([0, 0, 0.02])
    assert miss(baseline, simulated({})[0]) < 1e-7
    assert miss(data, simulated({}, **moved_to(PLACES + shifts))[0]) < 1e-7


def test_a_transducer_on_a_side_stays_on_it():
    shifts = laboratory(np.array([[0, 0.5]]), reseated={"1": 0.02}, edges=0.01).deviations(DATA).shifts
    assert shifts["source"][0, 0] == 0 != shifts["source"][0, 1]


def test_the_damping_and_the_resonance_drift():
    faults = {"damping": 0.4, "resonance": RESONANCE}
    baseline, data = simulated(
        faults | {"damping_drift": 0.5, "resonance_drift": -0.1}, medium={"damping": 0.2}
    )
    assert miss(baseline, simulated(faults, medium={"damping": 0.2})[0]) < 1e-7
    assert miss(data, simulated({"damping": 0.9, "resonance": 0.9 * RESONANCE})[0]) < 1e-7


def test_single_traces_have_half_or_twice_their_range():
    baseline, data = simulated({"range_changes": 4})
    factors = np.linalg.norm(data, axis=2) / np.linalg.norm(baseline, axis=2)
    assert sorted(np.abs(np.log2(factors)).ravel()) == pytest.approx([0] * 5 + [1] * 4, abs=1e-6)


@pytest.mark.parametrize("share", [0.5, 1])
def test_coloured_noise_has_the_stated_level_in_the_band_of_the_signal(share):
    clean, data = simulated({"coloured": share}, data={"noise": 0.1})
    power = (np.abs(np.fft.rfft((data - clean) * np.hanning(len(TIMES)))) ** 2).sum(axis=(0, 1))
    in_band = np.abs(np.fft.rfftfreq(len(TIMES), TIMES[1]) - FREQUENCY) < 2
    assert miss(data, clean) == pytest.approx(0.1, rel=0.2)
    assert power[in_band].sum() / power.sum() == pytest.approx(share, abs=0.15)


def test_edges_that_are_off_give_the_readings_of_another_box():
    deviations = laboratory(edges=0.02).deviations(BASELINE)
    sides = 1 / np.diag(deviations.stretch)
    low = PLACES[0] - (PLACES + deviations.shifts["source"])[0] * sides
    real = np.array([low, low + sides])
    assert 0.005 < np.abs(real - SQUARE).max() < 0.02
    faults = {"anisotropy": 0.05, "anisotropy_angle": 30}
    baseline, _ = simulated(faults | {"edges": 0.02})
    # A point source acts on an area that is smaller by the determinant.
    assert miss(baseline / sides.prod(), simulated(faults, mesh={"box": real.tolist()})[0]) < 1e-6


def test_anisotropy_is_a_stiffness_matrix_with_the_same_mean():
    fast, slow = np.array([[3**0.5, 1], [-1, 3**0.5]]) / 2
    stiffness = 1.1 * np.outer(fast, fast) + np.outer(slow, slow) / 1.1
    baseline, _ = simulated({"anisotropy": 0.1, "anisotropy_angle": 30})
    assert miss(baseline, simulated({}, medium={"stiffness": stiffness.round(12).tolist()})[0]) < 1e-6
    assert not laboratory(anisotropy=0.1, anisotropy_angle=90).deviations(DATA).is_skewed


def test_a_background_has_its_scatter_and_is_part_of_the_baseline_and_of_the_truth():
    background = laboratory(background=0.01).deviations(BASELINE).background
    points = np.random.default_rng(0).uniform(size=(20_000, 2))
    assert np.log(background(points)).std() == pytest.approx(0.01, rel=0.03)
    baseline, data = simulated({"background": 0.01})
    assert miss(data, baseline) < 1e-7 < 0.01 < miss(baseline, simulated({})[0])
    with rig(tables({"background": 0.01}, truth={"speed": 1}, unknown={"speed": {}})) as lab:
        vertices = lab.experiment.vertices
        assert true_values(lab.experiment, "speed", TIMES[:1])[0] == pytest.approx(
            background(vertices.points)
        )


def test_surveys_have_the_same_faults_and_their_drifts_scatter():
    surveys = {"truth": {"potential": 0, "surveys": [1, 2]}}
    faults = {"resonance": RESONANCE, "resonances": 0.05, "aged": {"1": 0.1}, "reseated": {"2": 0.01}}
    faults |= {"edges": 0.01, "anisotropy": 0.02, "background": 0.01}
    baseline, data = simulated(faults)
    for found, expected in zip(simulated(faults, **surveys), (baseline, data, data), strict=True):
        assert miss(found, expected) < 1e-6
    drifting = laboratory(damping_drift=0.2)
    factors = [drifting.deviations(drifting.moment_of_survey(number)).damping for number in range(30)]
    assert 0.8 < min(factors) < 0.9 < 1.1 < max(factors) < 1.2


@pytest.mark.parametrize(
    ("faults", "changes", "message"),
    [
        ({"aged": {"1": 0.1}}, {}, r"faults\.aged: needs faults\.resonance"),
        ({"resonance": 3, "aged": {"1": 10}}, {}, "share between"),
        ({"reseated": {"S9": 0.1}}, {}, r'faults\.reseated: there is no transducer "S9"'),
        ({"background": 0.01}, {"medium": {"stiffness": [[1, 0], [0, 2]]}}, "no single speed"),
        ({"edges": 0.6}, {}, r"faults\.edges: .* half"),
    ],
)
def test_a_fault_that_cannot_be_is_refused(faults, changes, message):
    with pytest.raises(fxwave.InputError, match=message):
        simulated(faults, **changes)
