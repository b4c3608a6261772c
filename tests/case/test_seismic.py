"""SEG-Y, Seismic Unix, SEG-2 and miniSEED: what their headers change about the samples."""

import struct
import sys
from pathlib import Path

import numpy as np
import pytest
from case.examples import FAULTS, FOREIGN, measure
from case.seismic import FORMATS, save_miniseed, save_seg2, save_segy

from fxwave.case.traces.describe import describe
from fxwave.case.traces.read import read_recordings
from fxwave.case.traces.recording import Expected
from fxwave.errors import InputError

SAMPLES = [1, 2, 3]
PAIR = [{"samples": SAMPLES, "number": 1}, {"samples": [4, 5, 6], "number": 2}]
REVISION_1, REVISION_2 = (3501, "B", 1), (3501, "B", 2)


def recordings(path):
    return read_recordings(path, Expected())[1]


def traces(path):
    return [trace.tolist() for recording in recordings(path) for trace in recording.values.T]


def notes(path):
    return " ".join(describe(path)["notes"])


def test_ibm_floats_need_not_be_normalised():
    assert traces(FAULTS / "segy-ibm-unnormalised/shot.sgy") == [[0.25, -0.5, 0.125, 0, 1, 3]]


@pytest.mark.parametrize(
    ("name", "firsts", "starts", "steps", "note"),
    [
        ("aux", 2, [0], [1e-3], "1 auxiliary trace"),
        ("dead", 1, [0], [1e-3], "1 dead trace"),
        ("ext", 1, [0], [1.6e-6], ""),
        ("pertrace_dt", 2, [0, 0], [1e-3, 5e-4], "own sample interval"),
        ("weight", 2, [0], [1e-3], ""),
        ("rev0", 1, [0.004], [1e-3], "bytes 215-216"),
        ("dt40ms", 1, [0], [0.04], ""),
    ],
)
def test_headers(name, firsts, starts, steps, note):
    path = FAULTS / f"segy-headers/{name}.sgy"
    found = recordings(path)
    assert len(traces(path)) == firsts and 99 not in np.ravel(traces(path))
    assert traces(path)[0][0] == 1 and (name != "weight" or traces(path)[1][0] == 1)
    assert [recording.times[0] for recording in found] == starts
    assert [recording.times[1] - recording.times[0] for recording in found] == pytest.approx(steps)
    assert note in notes(path) and bool(note) == bool(notes(path))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", FORMATS)
def test_sample_formats(code, order):
    assert traces(save_segy(Path("a.sgy"), PAIR, code=code, order=order)) == [SAMPLES, [4, 5, 6]]


END = "((SEG: EndText))".ljust(3200)
LAYOUTS = {
    "textual headers": {"fields": [REVISION_1, (3505, "h", 2)], "texts": bytes(6400)},
    "any number of them": {
        "fields": [REVISION_1, (3505, "h", -1)],
        "texts": bytes(3200) + END.encode("cp500"),
    },
    "rubbish in their count": {"fields": [(3505, "h", 4306)]},
    "no count of samples": {"fields": [(3221, "H", 0)]},
    "a long count": {"fields": [REVISION_2, (3221, "H", 9), (3269, "I", 3)]},
    "a first byte": {"fields": [REVISION_2, (3521, "Q", 3700)], "texts": bytes(100)},
    "extensions of 2.0": {"fields": [REVISION_2, (3507, "I", 1)], "extension": bytes(240)},
    "extensions of 2.1": {"fields": [REVISION_2, (3502, "B", 1), (3507, "H", 1)], "extension": bytes(240)},
    "a trailer": {"fields": [REVISION_2, (3529, "i", 1)], "trailer": bytes(3200)},
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(name):
    assert traces(save_segy(Path("a.sgy"), PAIR, **LAYOUTS[name])) == [SAMPLES, [4, 5, 6]]


def test_counts_of_samples_that_differ_or_are_stale():
    assert traces(save_segy(Path("a.sgy"), [PAIR[0], {"samples": [7, 8]}])) == [SAMPLES, [7, 8]]
    assert traces(save_segy(Path("a.sgy"), [trace | {"count": 462} for trace in PAIR])) == [
        SAMPLES,
        [4, 5, 6],
    ]


@pytest.mark.parametrize("order", "<>")
def test_seismic_unix_with_a_count_that_reads_the_same_in_both_byte_orders(order):
    samples = np.arange(0x0404).tolist()
    assert traces(save_segy(Path("a.su"), [{"samples": samples}], order=order)) == [samples]


def test_the_scalar_of_the_delay_counts_from_revision_1():
    path = save_segy(Path("a.sgy"), [PAIR[0] | {"delay": -25, "time_scalar": -10}], fields=[REVISION_1])
    assert describe(path)["start"] == -0.0025


def test_what_is_not_applied_is_named():
    path = save_segy(Path("a.sgy"), [PAIR[0], PAIR[1] | {"gain": 12, "weighting": 3}])
    assert traces(path)[1] == [4, 5, 6]
    assert "weighting" in notes(path) and "gains" in notes(path)


def test_a_dead_trace_keeps_its_place_among_the_sensors():
    shot = [{"samples": [number], "kind": kind} for number, kind in enumerate([4, 1, 2, 1])]
    found = measure(save_segy(Path("a.sgy"), shot), sources="A", sensors="abc")
    assert (found.readings.sensor.tolist(), found.readings.value.tolist()) == ([0, 2], [1, 3])


def test_numbers_that_run_on_through_the_shots():
    line = [{"samples": [n], "record": 1 + n // 2, "number": 1 + n} for n in range(4)]
    path = save_segy(Path("a.sgy"), line)
    assert describe(path)["names"] == ["1", "2"]
    assert measure(path, sources="AB", sensors="ab").readings.sensor.tolist() == [0, 1, 0, 1]
    assert measure(path, sources="AB", sensors="abcd").readings.sensor.tolist() == [0, 1, 2, 3]
    mapped = measure(path, sources="AB", sensors="ab", channels=dict(zip("1234", "abba", strict=True)))
    assert mapped.readings.value.tolist() == [0, 1, 3, 2]


def shots_at(*spreads):
    """A file a shot. `measure` has its sensors at 0, 1, 2, ..."""
    return [
        save_seg2(Path(f"{shot}.dat"), [([x], {"RECEIVER_LOCATION": x}) for x in spread])
        for shot, spread in enumerate(spreads)
    ]


def test_a_moving_spread_follows_its_positions():
    found = measure(shots_at([0, 1], [2, 3]), sources="AB", sensors="1234")
    assert found.readings.sensor.tolist() == found.readings.value.tolist() == [0, 1, 2, 3]
    assert "move from shot to shot" in found.notes[0]


def test_a_moving_spread_off_the_sensors_is_refused_unless_the_case_maps_its_channels():
    files = shots_at([100, 101], [102, 103])
    with pytest.raises(InputError, match="move from shot to shot, and differ from the case's"):
        measure(files, sources="AB", sensors="ab")
    found = measure(files, sources="AB", sensors="ab", channels={"1": "a", "2": "b"})
    assert found.readings.sensor.tolist() == [0, 1, 0, 1] and "data.channels" in found.notes[0]


def test_a_fixed_spread_goes_by_its_numbers():
    assert measure(shots_at([100, 101], [100.1, 101]), sources="AB", sensors="ab").notes == []
    found = measure(shots_at([1, 0]), sources="A", sensors="ab")
    assert found.readings.value.tolist() == [1, 0] and "other sensors" in found.notes[0]


def test_seg2_keywords():
    shot = [
        ([1, 2], {"CHANNEL_NUMBER": 2, "DESCALING_FACTOR": 8, "STACK": 4, "DELAY": 0.5, "POLARITY": -1}),
        ([3, 4], {"CHANNEL_NUMBER": 1, "DESCALING_FACTOR": "1.0E+001", "DELAY": 0.5}),
        ([9, 9], {"CHANNEL_NUMBER": 3, "TRACE_TYPE": "UPHOLE"}),
    ]
    found = measure(save_seg2(Path("a.dat"), shot), sources="A", sensors="ab")
    assert found.readings.value == pytest.approx([0.03, 0.002, 0.04, 0.004])
    assert (found.unit, found.readings.time[0]) == ("V", 0.5)
    assert "POLARITY" in found.notes[0] and "1 dead or auxiliary trace" in found.notes[1]


def test_seg2_that_is_cut_between_samples_or_claims_too_many():
    path = save_seg2(Path("a.dat"), [(SAMPLES, {})])
    whole = bytearray(path.read_bytes())
    path.write_bytes(whole[:-4])
    with pytest.raises(InputError, match="ends within a trace"):
        describe(path)
    struct.pack_into("<I", whole, 36 + 8, 2**31)
    path.write_bytes(whole)
    with pytest.raises(InputError, match="2,147,483,648 samples"):
        describe(path)


def test_miniseed_with_a_late_channel_and_a_gap():
    path = save_miniseed(Path("day.001"), [("a", [1, 2], 0), ("a", [3], 1), ("b", [4], 0.25)], rate=10)
    readings = measure(path, sources="A", sensors="ab").readings
    assert (readings.time.tolist(), readings.value.tolist()) == ([0, 0.1, 0.25, 1], [1, 2, 4, 3])


def test_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "obspy", None)
    with pytest.raises(InputError, match=r"package obspy, which fxwave\[formats\]"):
        describe(save_seg2(Path("a.dat"), [(SAMPLES, {})]))


def by_obspy(path, kind):
    """Its reader of SEG-Y needs the true count of samples in the header of each trace, so a copy gets that."""
    import obspy

    if kind != "SEG-Y":
        return obspy.read(path, format=kind.replace("-", ""))
    content = bytearray(path.read_bytes())
    count, code = struct.unpack_from("<H2xH" if content[3224] else ">H2xH", content, 3220)
    for at in range(3600, len(content), 240 + count * (2 if code == 3 else 4)):
        content[at + 114 : at + 116] = content[3220:3222]
    Path("mended.sgy").write_bytes(content)
    return obspy.read("mended.sgy", format="SEGY")


@pytest.mark.skipif(not FOREIGN.is_dir(), reason="the folder of other people's files is absent")
@pytest.mark.filterwarnings("ignore")
def test_the_samples_of_real_files_agree_with_obspy():
    paths = [path for path in FOREIGN.rglob("*") if path.suffix in (".sgy", ".segy", ".su", ".seg2", ".dat")]
    assert paths
    for path in paths:
        kind, (recording,) = read_recordings(path, Expected())
        assert np.array_equal(recording.values.T, [trace.data for trace in by_obspy(path, kind)]), path
