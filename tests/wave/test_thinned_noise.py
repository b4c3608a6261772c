"""The level of noise that counts after thinning, against the noise that the thinned readings really hold."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from fxwave.case.load import build_case
from fxwave.wave.inputs import read_inputs

from .lab import SELF

TIMES = np.arange(20_001) / 10_000
SENSORS = 4


def wave(times, sensor):
    return np.sin(2 * np.pi * (1 + sensor) * times) * np.sin(np.pi * times.clip(0) / 2) ** 2


def write(name, level, *, cutoff=None, times=TIMES, unit=1.0):
    """`cutoff` is that of the noise, as a share of the file's band. Thinning keeps a twentieth of that band."""
    clean = wave(times[:, None], np.arange(SENSORS))
    noise = np.random.default_rng(list(name.encode())).standard_normal(clean.shape)
    if cutoff:
        noise = sosfiltfilt(butter(4, cutoff, output="sos"), noise, axis=0, padtype=None)
    noise *= level * np.linalg.norm(clean[times >= 0]) / np.linalg.norm(noise[times >= 0])
    np.savez(name, times=times, data=unit * (clean + noise)[None])
    return name


def read(**data):
    tables = {
        "mesh": {"box": [[0], [1]]},
        "time": {"end": 2},
        "sources": {"positions": [[0.1]], "radius": 0.1, "signal": "sin(2*pi*t)"},
        "sensors": {"positions": [[0.2], [0.4], [0.6], [0.8]], "radius": 0.05},
        "data": data,
    }
    return read_inputs(build_case(tables), SELF)


def real_level(inputs, values):
    clean = wave(inputs.readings.time, inputs.readings.sensor)
    return np.linalg.norm(values - clean) / np.linalg.norm(values)


@pytest.mark.parametrize(("cutoff", "factor"), [(None, 0.22), (0.1, 0.73), (0.02, 1)])
def test_a_stated_level_loses_what_the_filter_removed(cutoff, factor):
    inputs = read(file=write("d.npz", 0.1, cutoff=cutoff), noise=0.1)
    assert inputs.noise == pytest.approx(real_level(inputs, inputs.readings.value), rel=0.06)
    assert inputs.noise == pytest.approx(0.1 * factor, rel=0.06)
    assert inputs.case.data.noise == 0.1
    assert any("counts as" in note for note in inputs.measurement.notes) == (factor < 1)


def test_a_level_that_is_stated_too_low_falls_as_white_noise_would_in_any_unit():
    assert read(file=write("d.npz", 0.1, unit=1e-170), noise=0.05).noise == pytest.approx(0.011, rel=0.06)


def test_without_thinning_or_a_stated_level_nothing_is_scaled():
    assert read(file=write("d.npz", 0.1), noise=0.1, thin=False).noise == 0.1
    assert read(file="d.npz").noise is None


def test_the_baseline_and_surveys_have_their_own_factors():
    Path("list.csv").write_text(f"time,file\n1,{write('a.npz', 0.1)}\n2,{write('b.npz', 0.1)}\n")
    baseline = write("baseline.npz", 0.02, cutoff=0.02)
    inputs = read(surveys="list.csv", baseline=baseline, noise=0.1, baseline_noise=0.02)
    assert (inputs.noise, inputs.baseline_noise) == pytest.approx((0.022, 0.02), rel=0.06)
    inputs = read(file=baseline, baseline="a.npz", noise=0.02, baseline_noise=0.1)
    assert (inputs.noise, inputs.baseline_noise) == pytest.approx((0.02, 0.022), rel=0.06)


def test_a_level_from_before_the_trigger_is_not_scaled_even_when_a_stored_case_states_it():
    file = write("d.npz", 0.1, times=np.arange(-8000, 20_001) / 10_000)
    measured = read(file=file)
    assert measured.noise == measured.case.data.noise == pytest.approx(0.022, rel=0.15)
    assert read(file=file, noise=1.1 * measured.noise).noise == 1.1 * measured.noise
    assert read(file=file, noise=0.1).noise == pytest.approx(0.022, rel=0.06)


def test_the_levels_follow_the_case():
    inputs = read(file=write("d.npz", 0.1), noise=0.1)
    doubled = inputs.case.model_copy(update={"data": inputs.case.data.model_copy(update={"noise": 0.2})})
    assert replace(inputs, case=doubled).noise == 2 * inputs.noise
