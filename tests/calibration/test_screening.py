"""Screening and nuisances on traces in closed form: bursts that arrive later at farther sensors."""

import functools

import numpy as np
import pytest

from fxwave.calibration.channel_screening import screen_channels
from fxwave.calibration.channels import channel_faults, exchanged
from fxwave.calibration.noise import channel_weights, quiet_noise, white_noise
from fxwave.calibration.readout import Readout
from fxwave.calibration.screening import clipped, spikes
from fxwave.calibration.traces import TraceIndex, rms
from fxwave.case.tables.readings import Readings

SOURCES, SENSORS = 3, 12


def laboratory(times=240, noise=0.01, seed=0):
    """The index, the wave, and the wave with noise."""
    source, step, sensor = (axis.ravel() for axis in np.indices((SOURCES, times, SENSORS)))
    time = 12 * step / times
    late = time - 3 - 0.37 * sensor - 0.21 * source * (sensor % 4)
    wave = np.exp(-(late**2) / 2) * np.sin(2 * np.pi * late) * (late > -2.9)
    index = TraceIndex(Readings(source, sensor, time, wave, 0), SOURCES, SENSORS, period=1)
    return index, wave, wave + noise * rms(wave) * np.random.default_rng(seed).normal(size=len(wave))


@pytest.mark.parametrize("times", [30, 240], ids=["sparse", "dense"])
@pytest.mark.parametrize("noise", [0, 0.01, 0.3])
def test_sound_readings_are_left_alone(times, noise):
    index, wave, values = laboratory(times, noise)
    assert not clipped(index, values).any()
    assert not spikes(index, values, 0.8 * wave).any()
    assert not channel_faults(index, values, wave, functools.partial(exchanged, index, wave))


@pytest.mark.parametrize(("times", "height"), [(30, 3), (240, 0.2)], ids=["sparse", "dense"])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_exactly_the_spikes_are_found(times, height, unit):
    index, wave, values = laboratory(times)
    hit = np.flatnonzero((index.time > 1) & (index.time < 11))[::97][:9]
    values[hit] += height * (-1) ** np.arange(len(hit))
    assert np.flatnonzero(spikes(index, unit * values, unit * 0.95 * wave)).tolist() == hit.tolist()


def test_a_clipped_stretch_is_found_but_neither_coarse_digits_nor_a_plateau():
    index, wave, values = laboratory()
    assert np.array_equal(clipped(index, values.clip(-0.6, 0.7)), (values <= -0.6) | (values >= 0.7))
    for levels in (10, 30, 100):
        assert not clipped(index, np.round(wave * levels)).any()
    assert not clipped(index, np.round(values * 100)).any()
    assert not clipped(index, np.round(np.tanh(2 * (index.time - 5)), 4)).any()


def test_dead_reversed_swapped_and_foreign_channels_are_told_apart():
    index, wave, values = laboratory()
    sensor, random = index.channel["sensor"], np.random.default_rng(1)
    values = np.where(sensor == 2, 0.3 + values - wave, np.where(sensor == 5, -values, values))
    values = exchanged(index, values, ("sensor", 0), ("sensor", 9))
    values[sensor == 7] = random.normal(size=np.sum(sensor == 7))
    values[(sensor == 11) & (index.channel["source"] == 1)] = 0
    faults = channel_faults(index, 850 * values, wave, functools.partial(exchanged, index, wave))
    assert faults.left_out == {("sensor", 2): "dead", ("sensor", 7): "unlike the expected traces"}
    assert (faults.reversed, faults.swapped, faults.blank) == (
        [("sensor", 5)],
        [(("sensor", 0), ("sensor", 9))],
        [(1, 11)],
    )


def test_the_readings_show_their_noise_and_their_noisy_channel():
    index, wave, values = laboratory()
    residual, sigma = values - 0.98 * wave, 0.01 * rms(wave)
    assert white_noise(index, residual, np.ones(len(wave))) == pytest.approx(sigma, rel=0.05)
    assert quiet_noise(index, residual, wave) == pytest.approx(sigma, rel=0.05)
    residual = (values - wave) * np.where(index.channel["sensor"] == 4, 5, 1)
    weights = channel_weights(index, residual, 0, is_fitted=True)
    assert weights["sensor"] == pytest.approx(np.where(np.arange(SENSORS) == 4, 1 / 25, 1), rel=0.25)
    assert (weights["source"] == 1).all()


def surveys_with_faults(count):
    """In each odd survey, sensor 2 is reversed and sensor 5 is dead."""
    index, wave, values = laboratory(times=60)
    sensor = index.channel["sensor"]
    faulty = np.select([sensor == 2, sensor == 5], [-values, 0], values)
    data = np.concatenate([faulty if survey % 2 else values for survey in range(count)])
    places = (np.tile(column, count) for column in (index.channel["source"], sensor, index.time))
    readings = Readings(*places, data, 0, np.repeat(np.arange(count), len(wave)))
    columns = {"data": data, "wave": np.tile(wave, count), "sound": np.tile(values, count)}
    return Readout(TraceIndex(readings, SOURCES, SENSORS, period=1), columns)


def test_channels_are_repaired_in_their_own_surveys_alone():
    readout = surveys_with_faults(4)
    screen_channels(readout, "wave")
    assert (readout.repairs.reversed, readout.repairs.left_out) == ([("sensor", 2)], {("sensor", 5): "dead"})
    assert set(readout.index.readings.survey[readout.index.channel["sensor"] == 5]) == {0, 2}
    np.testing.assert_array_equal(readout["data"], readout["sound"])


def test_screening_copies_each_reading_a_few_times_however_many_surveys_there_are(monkeypatch):
    readout = surveys_with_faults(40)
    total = len(readout["data"])
    touched = []
    take = Readings.take
    monkeypatch.setattr(
        Readings, "take", lambda self, chosen: touched.append(len(chosen)) or take(self, chosen)
    )
    screen_channels(readout, "wave")
    assert total < sum(touched) < 4 * total
