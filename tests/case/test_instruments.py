"""The same three samples of two channels, as instruments and programs write them."""

import csv
import json
import random
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
from case import seismic
from case.examples import FOREIGN, measure, save_mat73, saved
from case.fuzzing import damaged
from scipy.io import savemat, wavfile

from fxwave.case.traces.describe import describe
from fxwave.errors import InputError

TIMES = np.array([0, 1e-5, 2e-5])
VALUES = np.array([[0.125, 0.0625], [0.375, -0.125], [-0.25, 0.5]])
CHANNELS = ("CH1", "CH2")


def rows(pattern, factor=1):
    return "".join(
        pattern.format(n=n, t=t, us=t * 1e6, a=a, b=b * factor) + "\n"
        for n, (t, (a, b)) in enumerate(zip(TIMES, VALUES, strict=True))
    )


def beside(*settings):
    cells = [*settings, *[","] * 3]
    return "".join(
        ",".join(f"{cells[n].format(name)},,{TIMES[n]},{VALUES[n, c]}," for c, name in enumerate(CHANNELS))
        + "\n"
        for n in range(3)
    )


PLAIN = rows("{t},{a},{b}")
LVM = "LabVIEW Measurement\t\nX_Columns\t{}\nTime\t08:15:30.25\n***End_of_Header***\t\n\t\n"
SEGMENT = "Channels\t2\t\t\nY_Unit_Label\tVolts\tVolts\t\nX0\t{0}\t{0}\t\nDelta_X\t1,0E-5\t1,0E-5\t\n***End_of_Header***\n"
HEADINGS, BARE = (
    "X_Value\tCH1\tCH2\tComment\n",
    rows("\t{a}\t{b}").replace(".", ",").splitlines(keepends=True),
)
TEXTS = {
    "Tektronix MSO": "Model,MSO54\nSample Interval,1e-5\nVertical Units,V,V\n,\nLabel,,\nTIME,CH1,CH2\n"
    + PLAIN,
    "Tektronix, side by side": "Model,MSO64\n\nTIME,CH1,,TIME,CH2\n" + rows("{t},{a},,{t},{b}"),
    "Tektronix TDS": beside("Record Length,3", "Source,{}", "Vertical Units,V"),
    "Keysight": "x-axis,1,2\nsecond,Volt,Volt\n" + PLAIN,
    "Keysight Infiniium": "Start:,0\nPoints:,3\nXInc:,1E-5\nXOrg:,0\nYUnits:,Volt\nData:,\n"
    + rows("{a},{b}"),
    "Rigol DS1000Z": "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,0,1e-5\n" + rows("{n},{a},{b},"),
    "Rigol DS1000E": "X,CH1,CH2,\nSecond,Volt,Volt,\n" + rows("{t},{a},{b},"),
    "Rigol DS1000D": "X,CH 1 (V),CH 2 (V)\n" + PLAIN,
    "Rigol DHO": "Time(s),CH1V,CH2V\n" + PLAIN,
    "Rigol MSO5000": "CH1(V),CH2(V),t0 = 0s, tInc = 1e-05,\n" + rows("{a},{b},,"),
    "Siglent": "Record Length,Analog:3\nSource,CH1,CH2\nSecond,Volt,Volt\n" + PLAIN,
    "Rohde & Schwarz": "in s,CH1 in V,CH2 in V\n" + PLAIN,
    "PicoScope": "Time,CH1,CH2\n(us),(V),(mV)\n\n" + rows("{us},{a},{b}", 1000),
    "PicoScope, German": "Zeit;CH1;CH2\n(us);(V);(V)\n\n" + rows("{us};{a};{b}").replace(".", ","),
    "a unit in the name": "time_s,CH1,CH2\n" + PLAIN,
    "other units": "time,CH1,CH2\ns,m/s,m/s\n" + PLAIN,
    "a rate": "# Sample rate: 100 kHz\nCH1,CH2\n" + rows("{a},{b}"),
    "Rigol without X": "CH1,CH2,Start,Increment,\nVolt,Volt,0,1e-5\n" + rows("{a},{b},"),
    "units below a rate": "dt = 10 us\nCH1,CH2\nV,mV\n" + rows("{a},{b}", 1000),
    "a longer heading": "Time Stamp,CH1,CH2\n" + PLAIN,
    "a unit beside names": "sec,CH1,CH2\n" + PLAIN,
    "a comment of units": "% seconds,volts,volts\n" + PLAIN,
    "a comment between spaces": "# sec CH1 CH2\n" + rows("{t} {a} {b}"),
    "spelt out": "Time in seconds,CH1 Volts,CH2_millivolts\n" + rows("{t},{a},{b}", 1000),
    "one heading twice": "Time,Ampl,Time,Ampl\n" + rows("{t},{a},{t},{b}"),
    "GW Instek": "Source,CH1,Source,CH2,\nTime, ,Time, ,\nWaveform Data,,Waveform Data,,\n"
    + rows("{t},{a},{t},{b},"),
    "GW Instek, counts": "Memory Length,3,Memory Length,3,\nSource,CH1,Source,CH2,\n"
    "Vertical Scale,3.125,Vertical Scale,1.5625,\nHorizontal Position,1E-5,Horizontal Position,1E-5,\n"
    "Sampling Period,1E-5,Sampling Period,1E-5,\nTime, ,Time, ,\nWaveform Data,,Waveform Data,,\n"
    "1, ,1, ,\n3, ,-2, ,\n-2, ,8, ,\n",
    "no header": rows("{t} {a} {b}"),
    "LVM": LVM.format("One") + HEADINGS + rows("{t}\t{a}\t{b}"),
    "LVM, renamed": LVM.format("One") + HEADINGS.replace("X_Value", "time") + rows("{t}\t{a}\t{b}"),
    "LVM, a clock each": LVM.format("Multi") + "X_Value\tCH1\tX_Value\tCH2\n" + rows("{t}\t{a}\t{t}\t{b}"),
    "LVM, segments": LVM.format("No")
    + "".join([SEGMENT.format(0), HEADINGS, *BARE[:2], "\n", SEGMENT.format("2E-5"), HEADINGS, BARE[2]]),
}


def save_tdms(path, groups=("run",)):
    from nptdms import ChannelObject, TdmsWriter

    clock = {"wf_start_offset": 0.0, "wf_increment": 1e-5, "unit_string": "V"}
    with TdmsWriter(path) as file:
        for group in groups:
            file.write_segment(
                [ChannelObject(group, *own, clock) for own in zip(CHANNELS, VALUES.T.copy(), strict=True)]
            )


def save_segy(path, records=(7,), order=">"):
    traces = [
        {"samples": values, "record": record, "number": number}
        for record in records
        for number, values in enumerate(VALUES.T, start=1)
    ]
    seismic.save_segy(path, traces, order=order)


def save_workbook(path, titles=("run",)):
    from openpyxl import Workbook

    book = Workbook()
    book.active.append(["Tried on Monday"])
    for title in titles:
        sheet = book.create_sheet(title)
        for row in (["Test 4"], [], ["Time (s)", *CHANNELS], *np.column_stack([TIMES, VALUES]).tolist()):
            sheet.append(row)
    book.save(path)


def save_group(path):
    with h5py.File(path, "w") as file:
        file["run/data"], file["run/times"] = VALUES, TIMES


def save_early_mat73(path):
    """Square, so that reading it transposed would go unnoticed."""
    save_mat73(path, {"data": np.column_stack([VALUES, TIMES]), "times": TIMES, "sensors": [*CHANNELS, "X"]})
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.0 MAT-file".ljust(124) + b"\0\2IM")


CAPTURE = {"time_data": VALUES, "time": TIMES, "tx": [1, 1], "rx": [1, 2]}
PICO = {"CH1": VALUES[:, 0], "CH2": VALUES[:, 1], "Tstart": 0.0, "Tinterval": 1e-5, "Length": 3}
BINARIES = {
    "a.tdms": save_tdms,
    "big.sgy": save_segy,
    "little.segy": lambda path: save_segy(path, order="<"),
    "big.su": save_segy,
    "little.su": lambda path: save_segy(path, order="<"),
    "seg2.dat": lambda path: seismic.save_seg2(path, [(values, {}) for values in VALUES.T]),
    "a.mseed": lambda path: seismic.save_miniseed(path, zip(CHANNELS, VALUES.T, (0, 0), strict=True)),
    "a.xlsx": save_workbook,
    "whole.wav": lambda path: wavfile.write(path, 100_000, (VALUES * 2**15).astype("i2")),
    "bytes.wav": lambda path: wavfile.write(path, 100_000, (VALUES * 128 + 128).astype("u1")),
    "float.wav": lambda path: wavfile.write(path, 100_000, VALUES.astype("f4")),
    "table.npy": lambda path: np.save(path, np.column_stack([TIMES, VALUES])),
    "fields.npy": lambda path: np.save(path, np.rec.fromarrays([TIMES, *VALUES.T], names=["t", *CHANNELS])),
    "struct.mat": lambda path: savemat(path, {"run": {"data": VALUES, "times": TIMES}, "other": np.eye(2)}),
    "capture.mat": lambda path: savemat(path, {"exp_data": CAPTURE | {"array": {"el_xc": [0, 1]}}}),
    "pico.mat": lambda path: savemat(path, PICO, format="4"),
    "early.mat": save_early_mat73,
    "group.h5": save_group,
}


def read(file, sources=("A",), **keys):
    return measure(file, sources=sources, sensors=CHANNELS, end=2e-5, **keys).readings


def assert_holds_values(readings, shots=1):
    assert readings.value == pytest.approx(np.tile(VALUES.ravel(), shots), rel=1e-12)
    assert readings.time == pytest.approx(np.tile(TIMES.repeat(2), shots), abs=1e-15)
    assert readings.source.tolist() == np.arange(shots).repeat(6).tolist()


@pytest.mark.parametrize("make", TEXTS)
def test_text_exports(make):
    path = saved(Path("export.csv"), TEXTS[make])
    keys = {"time_scale": 1e-6} if "Pico" in make else {}
    keys |= {"channels": {"1": "CH1", "2": "CH2"}} if make == "Keysight" else {}
    assert_holds_values(read(path, **keys))
    facts = describe(path)
    assert (facts["channels"], facts["start"], facts["step"], facts["first"]) == (2, 0, 1e-5, 0.125)


@pytest.mark.parametrize("name", BINARIES)
def test_binary_files(name):
    BINARIES[name](path := Path(name))
    assert_holds_values(read(path))
    facts = json.loads(json.dumps(describe(path)))
    assert (facts["samples"], facts["start"], facts["step"], facts["first"]) == (3, 0, 1e-5, 0.125)


@pytest.mark.parametrize(
    ("name", "save", "shots"),
    [("a.tdms", save_tdms, "AB"), ("a.xlsx", save_workbook, "AB"), ("a.sgy", save_segy, (101, 102))],
)
def test_several_shots_in_one_file(name, save, shots):
    save(path := Path(name), shots)
    assert_holds_values(read(path, sources="AB"), shots=2)


def test_a_file_a_channel_as_lecroy_writes_them():
    title = "LECROYWR64Xi,1,Waveform\nSegments,1,SegmentSize,3\nSegment,TrigTime\n#1,01-Jan-2026 10:00:00\nTime,Ampl\n"
    for name, pattern in zip(CHANNELS, ("{t},{a}", "{t},{b}"), strict=True):
        saved(Path(f"A-{name}.csv"), title + rows(pattern))
    assert_holds_values(read(Path("{source}-{sensor}.csv")))


def test_samples_without_times_need_their_interval():
    np.save(path := Path("bare.npy"), VALUES.T)
    with pytest.raises(InputError, match=r"no times\. Set data\.time_scale"):
        read(path)
    assert_holds_values(read(path, time_scale=1e-5))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Freq (Hz),CH1,CH2\n" + rows("{us},{a},{b}"), "found no header"),
        ("X,CH1,CH2\nHz,dB,dB\n" + rows("{us},{a},{b}"), "found no header"),
        (LVM.format("One") + "Channels\t2\nX_Dimension\tFrequency\tFrequency\n" + HEADINGS, "not along time"),
        (b"\1\0\0\3" * 9, "TDMS, SEG-Y, SEG-2"),
        ("Time,CH1,Time,CH1\n" + rows("{t},{a},{us},{b}"), 'sensor "CH1" appears twice'),
        (rows("{t},{a},{b},{a}"), "3 unnamed channels for 2 sensors"),
    ],
)
def test_what_is_no_trace_of_this_case_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read(saved(Path("other.csv"), content), time_scale=1e-6)


@pytest.mark.parametrize("name", [name for name in BINARIES if name != "pico.mat"])
def test_a_binary_file_that_is_cut_short_is_refused(name):
    BINARIES[name](path := Path(name))
    path.write_bytes(path.read_bytes()[:-5])
    with pytest.raises(InputError, match=name):
        read(path)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [*TEXTS, *(name for name in BINARIES if not name.endswith((".mat", ".h5")))])
def test_damaged_files_are_read_or_refused_quietly(name, capfd):
    generator, path, refusals = random.Random(0), Path(name if name in BINARIES else "export.csv"), 0
    if name in BINARIES:
        BINARIES[name](path)
    whole = path.read_bytes() if name in BINARIES else b""
    for _ in range(60):
        at = generator.randrange(3200 * name.endswith(("sgy", "segy")), len(whole) or 1)
        hurt = whole[:at] + generator.randbytes(generator.choice([0, 2, 2])) + whole[at + 2 :]
        saved(path, hurt if whole else damaged(TEXTS[name], generator))
        with suppress(InputError):
            json.dumps(describe(path), allow_nan=False)
        try:
            assert np.isfinite(read(path).value).all()
        except InputError:
            refusals += 1
    assert refusals and capfd.readouterr() == ("", "")


@pytest.mark.skipif(not FOREIGN.is_dir(), reason="the folder of other people's files is absent")
def test_files_of_real_instruments():
    tables = sorted(FOREIGN.rglob("SOURCES.tsv"))
    assert tables
    for table in tables:
        for row in csv.DictReader(table.read_text().splitlines(), delimiter="\t"):
            facts = describe(table.parent / row["file"])
            for key in {"channels", "samples", "start", "step", "first"} & set(row):
                assert facts[key] == pytest.approx(float(row[key]), rel=1e-9, abs=0), (row["file"], key)
