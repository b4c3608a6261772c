"""The statistical model of a laboratory, on traces in closed form: trains of echoes between eight transducers."""

import numpy as np
import pytest

from fxwave.calibration.channel_effects import channel_effects
from fxwave.calibration.explanation import Evidence
from fxwave.calibration.folds import lone_transducer, transducer_folds
from fxwave.calibration.noise import local_power, time_weights, twin_noise, white_noise
from fxwave.calibration.nuisances import NUISANCES
from fxwave.calibration.ranges import changed_ranges
from fxwave.calibration.reference import Reference
from fxwave.calibration.sampling import TimeGrid
from fxwave.calibration.spectra import Spectra
from fxwave.calibration.traces import TraceIndex, rms
from fxwave.case.tables.readings import Readings

COUNT, END = 8, 16.0
GRID = TimeGrid.resolving(0.7, END)
OMEGA = 2 * np.pi * (np.arange(160) + 0.5) / 80


def waves(times, transfer=1.0, seed=0):
    """As (source, sensor, time). The record ends while they ring. `transfer` is (source, sensor, frequency)."""
    random = np.random.default_rng(seed)
    arrivals = random.uniform(4, END + 2, (COUNT, COUNT, 6))
    echoes = np.exp(-1j * arrivals[..., None] * OMEGA).sum(axis=2)
    spectra = (echoes + echoes.transpose(1, 0, 2)) * np.exp(-((OMEGA - 2 * np.pi) ** 2) / 2) * transfer
    return (spectra @ np.exp(1j * OMEGA[:, None] * times)).real


class Laboratory:
    def __init__(self, step=0.1, surveys=1):
        self.times = np.arange(0, END + 1e-9, step)
        survey, source, sensor, row = np.indices((surveys, COUNT, COUNT, len(self.times))).reshape(4, -1)
        kept = source != sensor
        self.survey, self.source, self.sensor, self.row = (own[kept] for own in (survey, source, sensor, row))
        time = self.times[self.row]
        readings = Readings(self.source, self.sensor, time, 0 * time, 0, self.survey if surveys > 1 else None)
        both = {"source": np.arange(COUNT), "sensor": np.arange(COUNT)}
        self.index = TraceIndex(readings, COUNT, COUNT, 1, both)
        traces = waves(GRID.times)
        drive = np.column_stack([np.sin(2 * np.pi * time), np.cos(2 * np.pi * time)]) * (time < 3)[:, None]
        self.reference = Reference(self.index, drive, Spectra(GRID, traces[self.index.pairs]), traces, {})
        self.wave = self.read()
        self.noise = 0.01 * rms(self.wave) * np.random.default_rng(1).normal(size=len(time))

    def read(self, transfer=1.0, seed=0):
        return waves(self.times, transfer, seed)[self.source, self.sensor, self.row]

    def explain(self, data, is_fitted=True):
        evidence = Evidence(0.01 * rms(self.wave), (), 0, is_fitted)
        return self.reference.explainer(data + self.noise, self.wave, NUISANCES)(np.ones(len(data)), evidence)

    def left(self, explanation):
        return rms(explanation.left(self.wave)) / rms(self.wave)

    def effects(self, explanation, role):
        amounts = explanation.amounts(self.wave)
        return channel_effects(explanation.regression, amounts, self.reference.spectra, role)


def of_transducers(transfers):
    return transfers[:, None] * transfers[None]


def resonance(frequency):
    ratio = OMEGA / (2 * np.pi * frequency)
    return 0.5j * ratio / (1 - ratio**2 + 0.5j * ratio)


@pytest.mark.parametrize("delay", [-0.06, 0.06])
def test_a_delay_is_right_up_to_the_end_of_a_record_and_across_gaps(delay):
    lab = Laboratory()
    kept = np.random.default_rng(2).uniform(size=len(lab.wave)) > 0.1
    index, spectra = lab.index.take(kept), lab.reference.spectra
    sampler = GRID.sampler(index)
    spectrum = np.expm1(-1j * spectra.omega * delay) * spectra.of_readings(sampler, lab.wave[kept])
    miss = (
        lab.wave[kept]
        + sampler @ spectra.to_traces(spectrum).ravel()
        - lab.read(np.exp(-1j * OMEGA * delay))[kept]
    )
    assert rms(miss) < 0.003 * rms(lab.wave)
    assert rms(miss[index.time > END - 0.05]) < 0.04 * rms(lab.wave)  # a tenth of the delay's effect


def test_noise_alone_and_a_flaw_show_no_nuisance():
    lab = Laboratory()
    assert lab.explain(lab.wave).titles() == []
    assert lab.explain(lab.wave + 0.1 * lab.read(seed=5)).titles() == []


@pytest.mark.parametrize("step", [0.1, 0.4], ids=["dense", "sparse"])
def test_a_replaced_transducer_is_measured_and_no_other_is_blamed(step):
    lab, transfers = Laboratory(step), np.ones((COUNT, len(OMEGA)), complex)
    transfers[3] = 0.8 * np.exp(-0.02j * OMEGA)
    explanation = lab.explain(lab.read(of_transducers(transfers)))
    assert lab.left(explanation) < 0.012
    for role in ("source", "sensor"):
        effects = lab.effects(explanation, role)
        assert np.exp(effects.gains[0]) == pytest.approx(np.where(np.arange(COUNT) == 3, 0.8, 1), abs=4e-3)
        assert effects.delays[0] == pytest.approx(0.02 * (np.arange(COUNT) == 3), abs=1e-3)


def test_an_aged_bond_jitter_a_range_and_offsets_are_explained_together():
    lab, random = Laboratory(), np.random.default_rng(3)
    transfers = np.ones((COUNT, len(OMEGA)), complex)
    transfers[5] = resonance(0.9) / resonance(1)
    delays = random.uniform(-0.03, 0.03, COUNT)
    data = lab.read(of_transducers(transfers) * np.exp(-1j * delays[:, None, None] * OMEGA))
    data *= np.where((lab.source == 1) & (lab.sensor == 2), 0.5, 1)
    data += 0.1 * rms(data) * random.normal(size=COUNT)[lab.sensor]
    explanation = lab.explain(data, is_fitted=False)
    assert {"transducer responses", "source delays", "ranges"} <= set(explanation.titles())
    assert any("offsets" in title for title in explanation.titles())
    assert lab.left(explanation) < 0.015
    assert lab.effects(explanation, "sensor").distortions[0].argmax() == 5


def test_the_ranges_of_most_traces_are_found_but_no_shadow_is_taken_for_one():
    lab = Laboratory()
    steps = np.random.default_rng(7).integers(-1, 2, lab.index.count) * np.log(2)
    with_flaw = lab.wave + 0.05 * lab.read(seed=5)
    found = changed_ranges(lab.index, with_flaw * np.exp(steps)[lab.index.trace], lab.wave)
    assert found == pytest.approx(steps, abs=0.06) and np.array_equal(found == 0, steps == 0)
    shadow = np.exp(
        -(np.cos(np.pi * (lab.source - lab.sensor) / COUNT) ** 2) * np.sin(lab.source + lab.sensor) ** 2
    )
    assert not changed_ranges(lab.index, lab.wave * shadow, lab.wave).any()


def test_each_survey_has_its_own_nuisances():
    lab = Laboratory(surveys=3)
    explanation = lab.explain(lab.wave * np.where((lab.survey == 1) & (lab.sensor == 6), 1.3, 1))
    expected = np.ones((3, COUNT))
    expected[1, 6] = 1.3
    assert np.exp(lab.effects(explanation, "sensor").gains) == pytest.approx(expected, abs=3e-3)


def test_a_prediction_that_is_far_off_gets_no_gain():
    lab = Laboratory()
    assert (lab.explain(lab.read(seed=5)).gains == 1).all()


def test_the_projection_has_its_transpose_and_takes_out_the_nuisances():
    lab = Laboratory()
    fit = lab.explain(
        lab.wave * np.exp(0.1 * np.sin(lab.sensor)) + 0.1 * rms(lab.wave) * np.cos(lab.sensor)
    ).fit()
    first, second = np.random.default_rng(4).normal(size=(2, len(lab.wave)))
    assert fit.explained(first) @ second == pytest.approx(first @ fit.explained_transposed(second), rel=1e-8)
    nuisance = lab.wave * (lab.sensor == 2) + rms(lab.wave) * (lab.sensor == 4)
    assert rms(nuisance - fit.explained(nuisance)) < 3e-3 * rms(nuisance)


def test_twins_show_coloured_noise_and_no_flaw():
    lab = Laboratory()
    ones, flaw = np.ones(len(lab.wave)), lab.read(seed=5)
    coloured = lab.read(
        np.exp(2j * np.pi * np.random.default_rng(6).uniform(size=(COUNT, COUNT, len(OMEGA))))
    )
    assert twin_noise(lab.index, flaw + coloured, ones) == pytest.approx(rms(coloured), rel=0.1)
    assert white_noise(lab.index, coloured, ones) < 0.05 * rms(coloured)
    assert twin_noise(lab.index.take(lab.source < lab.sensor), flaw[lab.source < lab.sensor], ones) is None


def test_a_noisy_time_counts_less_and_the_local_power_stays_in_its_trace():
    lab = Laboratory()
    is_last = lab.row == lab.row.max()
    weights = time_weights(lab.index, lab.noise * np.where(is_last, 10, 1), 0)
    assert (weights[~is_last] == 1).all() and weights[is_last] == pytest.approx(0.01, rel=0.4)
    assert local_power(lab.index, 1.0 * lab.sensor, 2.0) == pytest.approx(lab.sensor**2)


def test_a_fold_holds_out_all_that_its_transducers_send_and_hear():
    lab = Laboratory()
    folds = transducer_folds(lab.index, 4)
    assert np.array_equal(folds[1], np.isin(lab.source, [1, 5]) | np.isin(lab.sensor, [1, 5]))
    assert transducer_folds(lab.index.take((lab.source < 2) & (lab.sensor < 3)), 4) == []


def test_a_change_in_one_transducers_traces_alone_is_traced_to_it():
    lab = Laboratory()
    touched = 1.0 * ((lab.source == 6) | (lab.sensor == 6))
    assert lone_transducer(lab.index, touched, least=10) == 6
    assert lone_transducer(lab.index, touched + 0.1, least=10) is None
