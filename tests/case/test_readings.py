import csv
from pathlib import Path

import numpy as np
import pytest
from case.examples import SENSORS, SOURCES, WIDE, assert_holds_data, read, read_readings, saved, seeded
from hypothesis import example, given
from hypothesis import strategies as st

from fxwave.case.tables.readings import Readings, match_baseline, write_readings
from fxwave.errors import InputError


def trace(times, *, sensor=0, missing=0):
    """Each value is its own index."""
    zeros = np.zeros(len(times), int)
    return Readings(zeros, zeros + sensor, np.array(times, float), np.arange(float(len(times))), missing)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_baseline_matches_rounded_times_and_drops_the_rest(unit):
    times = np.arange(1, 6) * unit / 7
    rounded = [float(f"{time:.6g}") for time in np.delete(times, 1)]
    data, values = match_baseline(trace(times, missing=2), trace([0, *rounded]), where=Path("b.csv"))
    assert (data.value.tolist(), data.missing, values.tolist()) == ([0, 2, 3, 4], 3, [1, 2, 3, 4])


def test_neighbour_in_a_dense_trace_is_no_match():
    times = 1 + 1e-7 * np.arange(9)
    data, _ = match_baseline(trace(times), trace(np.delete(times, 4)), where=Path("b.csv"))
    assert data.time.tolist() == np.delete(times, 4).tolist()


@pytest.mark.parametrize("baseline", [trace([1, 2.5, 3.5]), trace([1, 2, 3], sensor=1)])
def test_baseline_of_another_experiment_is_refused(baseline):
    with pytest.raises(InputError, match=r"b.csv: \d of the 3 readings of the data have no baseline"):
        match_baseline(trace([1, 2, 3]), baseline, where=Path("b.csv"))


def test_written_table_reads_back(tmp_path):
    path = saved(tmp_path / "data.csv", WIDE)
    write_readings(path, read(path), sources=SOURCES, sensors=SENSORS)
    assert path.read_text("utf-8-sig").splitlines()[:3] == WIDE.splitlines()[:3]
    assert_holds_data(read(path))


names = st.text("=+-@'\",;|#%()1aAü ", min_size=1, max_size=5).map(lambda name: " ".join(name.split()))


@seeded
@given(st.lists(names.filter(bool), min_size=1, max_size=4, unique=True), st.floats(-1e37, 1e37))
@example(["=1+1", "'=1+1", "# a", "a;=1"], 1 / 3)
def test_any_name_stays_text_and_reads_back(tmp_path_factory, names, value):
    path, indices = tmp_path_factory.getbasetemp() / "names.csv", np.arange(len(names))
    written = Readings(indices, indices, np.full(len(names), 1 / 3), np.full(len(names), value), 0)
    write_readings(path, written, sources=names, sensors=names)
    header, *rows = csv.reader(path.read_text("utf-8-sig").splitlines())
    assert not any(cell[0] in "=+-@" for cell in [*header, *(row[0] for row in rows)])
    readings = read_readings(path, sources=names, sensors=names, end=1)
    for column in ("source", "sensor", "time", "value"):
        assert getattr(readings, column).tolist() == getattr(written, column).tolist()
