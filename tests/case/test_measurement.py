"""From files to the readings of a case: what is joined, converted, thinned and left out."""

import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
from case.examples import DATA, SENSORS, TIMES, WIDE, assert_holds_data, measure, save_hdf5, saved

from fxwave.errors import InputError

ONE = {"sources": ["A"], "sensors": ["S1", "S2"]}


def table(name, times, values, heading="time,S1,S2"):
    np.savetxt(name, np.column_stack([times, values]), delimiter=",", header=heading, comments="", fmt="%.9g")
    return Path(name)


@pytest.mark.parametrize(
    "file", [Path("{source}.csv"), [Path("A.csv"), Path("Süd.csv")]], ids=["pattern", "list"]
)
def test_a_file_a_source(file):
    for name, shot in zip(("A", "Süd"), DATA, strict=True):
        table(f"{name}.csv", TIMES, shot, "time,S1,S2,S3")
    found = measure(file)
    assert_holds_data(found.readings)
    assert found.files == {"data.file": [Path("A.csv"), Path("Süd.csv")]}
    Path("Süd.csv").unlink()
    with pytest.raises(InputError, match=r"Süd\.csv"):
        measure(file)


def test_samples_beyond_the_experiment_and_spare_channels_are_left_out_and_counted():
    path = table("d.csv", [4, 5, 6, 7, 8, 9], np.arange(18).reshape(6, 3), "time (ms),S2,trigger,S1")
    found = measure(path, **ONE, end=2e-3, time_scale=1e-3, time_origin=5e-3, min_offset=1)
    assert found.readings.value.tolist() == [3, 6, 9]
    assert found.readings.time == pytest.approx([0, 1e-3, 2e-3])
    assert (found.left_out, found.readings.missing) == ({"early": 2, "late": 4, "near": 3}, 0)
    assert "no sensor, trigger" in found.notes[-1]


def test_channels_are_mapped_to_sensors():
    path = table("d.csv", [1], [[1, 2, 3, 4]], "time,CH1 (V),CH2 (V),CH3 (V),CH4 (A)")
    assert measure(path, **ONE, channels={"ch1": "S2", "CH3": "S1"}).readings.value.tolist() == [3, 1]
    for channels, message in [
        ({}, r'no sensor is named "CH1 \(V\)".*data\.channels'),
        ({"CH1": "S1", "CH7": "S2"}, 'no channel "CH7"'),
        ({"CH1": "S7"}, 'data.channels: no sensor is named "S7"'),
        ({"CH1": "S1", "CH2": "S1"}, "appears twice"),
    ]:
        with pytest.raises(InputError, match=message):
            measure(path, **ONE, channels=channels)


def test_units_are_converted_between_columns_and_files_and_otherwise_kept():
    data = table("d.csv", [1], [[1, 2000]], "time,S1 (V),S2 (mV)")
    baseline = table("b.csv", [1], [[3000, 4000]], "time,S1,S2\ns,mV,mV")
    found = measure(data, **ONE, baseline=baseline)
    assert (found.readings.value.tolist(), found.baseline.tolist()) == ([1, 2], [3, 4])
    alone = measure(baseline, **ONE)
    assert alone.readings.value.tolist() == [3000, 4000] and "in mV" in alone.notes[0]
    with pytest.raises(InputError, match='times are in "ms"'):
        measure(baseline, **ONE, baseline=table("ms.csv", [1], [[1, 2]], "t [ms],S1,S2"))


@pytest.mark.parametrize(("unit", "keys"), [(1e3, {}), (1e6, {"time_scale": 1e-3}), (1, {"time_origin": 9})])
def test_times_in_another_unit_name_the_key(unit, keys):
    with pytest.raises(InputError, match=r"data\.time_scale"):
        measure(table("d.csv", unit * np.linspace(-0.2, 2, 221), np.ones((221, 2))), **ONE, **keys)


def test_units_that_do_not_convert_are_taken_as_they_are():
    data = table("d.csv", [1], [[1, 2]], "time,S1,S2\ns,mV,Pa")
    found = measure(data, **ONE, baseline=table("b.csv", [1], [[3, 4]], "time,S1 (a.u.),S2 (kPa)"))
    assert (found.readings.value.tolist(), found.baseline.tolist(), found.unit) == ([1, 2], [3, 4000], "")
    assert "different units, mV, Pa, a.u." in found.notes[-1]


def test_a_sensor_may_be_named_like_a_heading_with_a_unit():
    path = table("d.csv", [1], [[1, 2]], "time,source_m,time_s")
    assert measure(path, sources=["A"], sensors=["source_m", "time_s"]).readings.value.tolist() == [1, 2]


def test_readings_may_end_very_early():
    assert measure(table("d.csv", [0.001, 0.002], np.ones((2, 2))), **ONE).readings.time.max() == 0.002


@pytest.mark.parametrize("mark", ["9.9e37", "-9.9E+37", "9.91e37", "∞"])
def test_an_overload_is_missing(mark):
    found = measure(saved(Path("d.csv"), WIDE.replace(",,", f",{mark},")))
    assert_holds_data(found.readings)
    assert found.left_out == {"overload": 1}


def wave(times):
    return np.sin(2 * np.pi * np.outer(times, [5, 7])) * (times > 0)[:, None]


def test_samples_before_the_trigger_tell_the_noise():
    times, random = np.arange(-500, 2001) / 1000, np.random.default_rng(0)
    noise = random.standard_normal((len(times), 2)) * [0.01, 0.03]
    found = measure(table("d.csv", times, wave(times) + noise + 0.05), **ONE)
    assert found.noise["noise"] == pytest.approx(
        np.linalg.norm(noise[500:]) / np.linalg.norm(wave(times)), rel=0.1
    )
    assert measure(table("d.csv", times, wave(times)), **ONE).noise == {}


def test_dense_traces_are_filtered_and_thinned_alike_in_data_and_baseline():
    def record(name, first):
        times = np.arange(first, 50_001) / 20_000
        values = wave(times) + 0.3 * np.sin(2 * np.pi * 1002 * times)[:, None]  # it would alias to 2 cycles
        values[(times > 1) & (times < 1.1), 0] = values[::97, 1] = np.nan
        return table(name, times, values)

    found = measure(record("d.csv", -3000), **ONE, baseline=record("b.csv", -1237), longest_step=0.01)
    readings = found.readings
    assert len(np.unique(readings.time)) == 1001 and 48 <= readings.missing <= 52
    is_smooth = (readings.time > 0.03) & (np.abs(readings.time - 1.05) > 0.08)
    exact = wave(readings.time)[np.arange(len(readings.time)), readings.sensor]
    assert np.abs(readings.value - exact)[is_smooth].max() < 2e-3
    assert np.abs(found.baseline - exact)[is_smooth].max() < 2e-3
    assert found.left_out["thinned"] == 2 * (40_001 - 1001)


def test_the_memory_of_a_long_capture_grows_linearly():
    def peak(samples):
        times = np.linspace(0, 2, samples)
        np.savez("d.npz", data=np.tile(wave(times)[:, :1], (12, 1, 12)), times=times)
        tracemalloc.start()
        found = measure(Path("d.npz"), sources="ABCDEFGHIJKL", sensors="abcdefghijkl", longest_step=0.01)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert len(found.readings.time) < 144 * 1200
        return most

    peak(10_000)  # imports
    assert peak(100_000) < min(10 * peak(10_000), 3 * 144 * 100_000 * 8)


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_that_the_user_has_open_in_h5py_is_read(mode):
    save_hdf5(path := Path("d.h5"), {"data": DATA, "times": TIMES, "sensors": SENSORS})
    with h5py.File(path, mode) as own:
        assert_holds_data(measure(path).readings)
        assert own["times"][0] == 0.5
