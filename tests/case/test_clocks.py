"""The times of each channel: starts, units, rounding and repeats."""

from pathlib import Path

import numpy as np
import pytest
from case.examples import FAULTS, measure, saved
from nptdms import ChannelObject, TdmsWriter

from fxwave.case.traces.describe import describe
from fxwave.case.traces.rounding import evened
from fxwave.errors import InputError

PROPERTIES = FAULTS / "tdms-properties"
LVM = "LabVIEW Measurement\nX_Columns\tOne\n***End_of_Header***\n"


def times_by_sensor(path, sensors="AB", **keys):
    readings = measure(path, sources="S", sensors=sensors, **keys).readings
    return [readings.time[readings.sensor == sensor].tolist() for sensor in range(len(sensors))]


def save_tdms(channels):
    """Each channel is its group, its name and its properties."""
    with TdmsWriter(path := Path("a.tdms")) as file:
        file.write_segment(
            [
                ChannelObject(group, name, np.ones(4), {"wf_increment": 0.25} | own)
                for group, name, own in channels
            ]
        )
    return path


def at(milliseconds):
    return {"wf_start_time": np.datetime64("2026-01-05T10:00:00.000000") + np.timedelta64(milliseconds, "ms")}


def test_tdms_units_and_scales():
    facts = describe(PROPERTIES / "xunit.tdms")
    assert (facts["step"], facts["time_unit"]) == (0.0005, "ms")
    with pytest.raises(InputError, match="not along time"):
        describe(PROPERTIES / "hz.tdms")
    facts = describe(PROPERTIES / "recip.tdms")
    assert facts["units"] == [] and "Reciprocal" in facts["notes"][0]
    facts = describe(save_tdms([("g", "A", {}), ("g", "FFT", {"wf_xunit_string": "kHz"})]))
    assert facts["names"] == ["A"] and "FFT" in facts["notes"][0]


def test_tdms_start_times():
    assert [times[0] for times in times_by_sensor(PROPERTIES / "start.tdms")] == [0, 0.002]
    in_two_groups = save_tdms([("g", "A", at(500)), ("h", "B", at(0) | {"wf_start_offset": 0.125})])
    assert [times[0] for times in times_by_sensor(in_two_groups)] == [0.5, 0.125]


def test_tdms_channels_and_shots_that_were_recorded_in_turn_each_start_anew():
    path = save_tdms([("g", "A", at(0)), ("g", "B", at(60_000))])
    assert [times[0] for times in times_by_sensor(path)] == [0, 0]
    assert "60 s after" in describe(path)["notes"][0]
    path = save_tdms([("S", "A", at(0)), ("T", "A", at(500))])
    assert measure(path, sources="ST", sensors="A").readings.time.tolist() == [0, 0.25, 0.5, 0.75] * 2


def test_each_channel_of_lvm_has_its_own_times():
    first, second = times_by_sensor(FAULTS / "lvm-one-time-column/one.lvm")
    assert first == [0, 0.001, 0.002] and second == pytest.approx([0.0005, 0.0025, 0.0045])


def test_lvm_packets_under_one_header():
    head = "Channels\t2\nSamples\t2\t1\nX0\t0\t0\nDelta_X\t0.25\t0.5\nX_Value\tA\tB\n"
    path = saved(Path("a.lvm"), LVM + head + "0\t1\t5\n0.25\t2\t\n0.5\t3\t6\n0.75\t4\t\n")
    assert times_by_sensor(path) == [[0, 0.25, 0.5, 0.75], [0, 0.5]]


def test_lvm_segments_go_on_or_start_again_and_keep_their_lines():
    def segment(start):
        return f"Channels\t1\nX_Value\tA\n{start}\t1\n{start + 1}\t1\n"

    assert describe(saved(Path("a.lvm"), LVM + segment(0) + segment(2)))["samples"] == 4
    facts = describe(path := saved(Path("a.lvm"), LVM + segment(0) + segment(0)))
    assert facts["samples"] == 2 and "start again" in facts["notes"][0]
    with pytest.raises(InputError, match=r"line 10: .* duplicate of that in line 6"):
        times_by_sensor(path, "A")


def printed(times, pattern):
    return np.array([float(pattern % time) for time in times])


@pytest.mark.parametrize(
    ("pattern", "start", "step", "count"),
    [
        ("%.6f", 0, 1 / 51_200, 500),
        ("%.6f", 0, 4e-7, 2000),
        ("%.3e", -1e-3, 1 / 3e5, 20_000),
        ("%.4g", 5, 1 / 300, 90),
    ],
)
def test_rounded_times_become_even(pattern, start, step, count):
    exact = start + step * np.arange(count)
    rounded = printed(exact, pattern)
    assert np.abs(evened(rounded) - exact).max() < min(0.02 * step, 0.2 * np.abs(rounded - exact).max())


@pytest.mark.parametrize(
    "times",
    [
        np.delete(np.arange(100), 50),
        np.delete(np.arange(100), [10, 11, 40, 47, 90]),
        np.insert(np.arange(100), 50, 50),
        np.sort(np.random.default_rng(0).choice(1000, 100, replace=False)),
        np.array([1, 2, 4, 5, 7]),
        np.arange(100) ** 1.01,
    ],
)
def test_irregular_times_stay(times):
    assert evened(times / 100).tolist() == (times / 100).tolist()


def test_rounded_times_that_repeat_are_read_and_meet_a_longer_baseline():
    def record(name, count):
        return saved(Path(name), "time,A\n" + "".join(f"{n / 2560:.3f},{n}\n" for n in range(count)))

    found = measure(record("d.csv", 300), sources="S", sensors="A", baseline=record("b.csv", 411))
    assert found.readings.value.tolist() == found.baseline.tolist() == list(range(300))
    assert "Made even" in found.notes[0]
    assert describe(Path("d.csv"))["step"] == pytest.approx(1 / 2560, rel=1e-3)


def sequence(offsets, overload=False):
    title = f"LECROYWS0000,1,Waveform\nSegments,{len(offsets)},SegmentSize,40\nSegment,TrigTime\n"
    title += "".join(f"#{n + 1},05-Jan-2026 10:00:00\n" for n in range(len(offsets))) + "Time,Ampl\n"
    times = np.add.outer(offsets, np.arange(40)) / 20
    values = np.sin(5 * times) + np.resize([0.5, -0.5], len(offsets))[:, None]
    values[0, 7] += 9.9e37 * overload
    return saved(
        Path("a.csv"), title + "".join(f"{t},{v}\n" for t, v in zip(times.flat, values.flat, strict=True))
    )


@pytest.mark.parametrize("offsets", [[0, 0.4, -0.3, 0.1], [0] * 500])
def test_segments_are_averaged_at_the_times_of_the_first(offsets):
    found = measure(sequence(offsets), sources="S", sensors="A")
    assert found.readings.time == pytest.approx(np.arange(40) / 20)
    assert found.readings.value[1:-1] == pytest.approx(np.sin(5 * found.readings.time[1:-1]), abs=1e-4)
    assert f"{len(offsets)} segments of 40 samples" in found.notes[0]


def test_a_segment_with_an_overload_is_not_averaged_in():
    readings = measure(sequence([0, 0], overload=True), sources="S", sensors="A").readings
    assert readings.value == pytest.approx(np.sin(5 * readings.time) - 0.5)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Sample Interval,1e-3\nTrigger Point,2\nCH1\n0.5\n1\n2\n", "position of the trigger"),
        ("YMULT,0.004\ntime,CH1\n0,12\n1,-3\n2,7\n", "may be counts"),
        ("Segments,2\ntime,CH1\n0,0.5\n1,1\n7,1\n8,1\n", "several segments"),
        (LVM + "Channels\t2\nTime\t10:00:00.1\t10:00:00.2\nX_Value\tA\tB\n0\t1\t2\n", "times of day"),
    ],
)
def test_settings_that_are_not_applied_are_named(text, note):
    (found,) = describe(saved(Path("a.txt"), text))["notes"]
    assert note in found
