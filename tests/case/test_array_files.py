import re
import tracemalloc

import numpy as np
import pytest
from case.examples import (
    DATA,
    SAVERS,
    SENSORS,
    SOURCES,
    TIMES,
    assert_holds_data,
    read,
    read_readings,
    save_npz,
    saved,
)
from scipy.io import savemat

from fxwave.case.tables.field import open_field, write_field
from fxwave.errors import InputError

DENSE = {"data": DATA, "times": TIMES}
POINTS = np.array([[0.0, 1], [2, 3], [4, 5]])
each_format = pytest.mark.parametrize("save", SAVERS)


@pytest.fixture
def path(tmp_path):
    """Formats are told by content, so one name serves all."""
    return tmp_path / "data.h5"


@each_format
def test_dense_readings(path, save):
    save(path, DENSE)
    assert_holds_data(read(path))
    backwards = {"sources": SOURCES[::-1], "times": TIMES[::-1], "sensors": SENSORS[::-1]}
    save(path, {"data": DATA[::-1, ::-1, ::-1], **backwards})
    assert_holds_data(read(path))


@each_format
def test_long_readings(path, save):
    source, time, sensor = np.indices(DATA.shape).reshape(3, -1)[:, ::-1]
    names = {"source": np.take(SOURCES, source).tolist(), "sensor": np.take(SENSORS, sensor).tolist()}
    save(path, {**names, "time": TIMES[time], "value": DATA.ravel()[::-1]})
    assert_holds_data(read(path))


def test_char_matrix_of_matlab(path):
    savemat(path, {**DENSE, "sources": np.array(["A  ", "Süd"])}, appendmat=False)
    assert_holds_data(read(path))


@each_format
def test_numbers_as_names_and_one_source_without_its_axis(path, save):
    save(path, {"data": np.array([[20, 10]], np.int16), "times": [1.0], "sensors": [2.0, 1.0]})
    assert read_readings(path, sources=["A"], sensors=["1", "2"], end=1).value.tolist() == [10, 20]


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"data": DATA}, 'there is no array "times"; the file has data'),
        (DENSE | {"data": DATA.T}, "must be 2 sources × 2 times × 3 sensors"),
        (DENSE | {"data": DATA * 1j}, "must hold real numbers"),
        (DENSE | {"times": [1, 1]}, "duplicate"),
        (DENSE | {"times": [1, np.nan]}, "entry 2: the time is missing"),
        (DENSE | {"sources": ["A", "A"]}, 'source "A" appears twice'),
        (DENSE | {"sources": np.array(SOURCES, dtype=object)}, "holds Python objects"),
        (DENSE | {"points": POINTS}, "set sensors.field = true"),
        ({"source": ["A"], "sensor": ["S1"], "time": [1], "value": [1, 2]}, "must be 2 readings"),
    ],
)
def test_refusals(path, arrays, message):
    save_npz(path, arrays)
    with pytest.raises(InputError, match=re.escape(message)):
        read(path)


@each_format
def test_truncated_file(path, save):
    save(path, DENSE)
    with pytest.raises(InputError, match="damaged"):
        read(saved(path, path.read_bytes()[:-20]))


def test_an_old_workbook_gets_advice(tmp_path):
    with pytest.raises(InputError, match="save the sheet as xlsx or CSV"):
        read(saved(tmp_path / "data.ods", b"PK\x03\x04"))


@each_format
def test_field_comes_in_the_order_of_time_and_of_the_case(path, save):
    save(path, {"data": DATA[::-1, ::-1], "times": TIMES[::-1], "points": POINTS, "sources": SOURCES[::-1]})
    with open_field(path, sources=SOURCES, dimension=2, end=2) as field:
        assert (field.times.tolist(), field.points.tolist()) == (TIMES.tolist(), POINTS.tolist())
        np.testing.assert_array_equal([field.at(0), field.at(1)], DATA.transpose(1, 2, 0))


@each_format
def test_field_of_one_source_on_a_line(path, save):
    data = np.arange(8.0).reshape(2, 4)
    save(path, {"data": data, "times": TIMES, "points": np.arange(4.0), "sources": ["Süd"]})
    with open_field(path, sources=SOURCES, dimension=1, end=2) as field:
        np.testing.assert_array_equal(field.at(1), np.column_stack([np.full(4, np.nan), data[1]]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": np.where(DATA == 8, np.inf, DATA)}, 'source "Süd" at point 1 and time 1.25 is infinite'),
        ({"times": [1, 1]}, "appears twice"),
        ({"points": np.ones((3, 3))}, "point 1 has z = 1"),
        ({"points": POINTS[:2]}, "2 sources × 2 times × 2 points"),
    ],
)
def test_field_refusals(path, change, message):
    save_npz(path, DENSE | {"points": POINTS} | change)
    with (
        pytest.raises(InputError, match=message),
        open_field(path, sources=SOURCES, dimension=2, end=2) as field,
    ):
        field.at(1)


def test_field_streams_out_and_in(path):
    times, points = np.linspace(0, 1, 200), np.linspace(0, 1, 2000)[:, None]
    tracemalloc.start()
    write_field(path, times=times, points=points, sources=SOURCES, slices=(points * [t, -t] for t in times))
    with open_field(path, sources=SOURCES, dimension=1, end=1) as field:
        agree = [np.array_equal(field.at(index), points * [t, -t]) for index, t in enumerate(times)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert all(agree)
    assert peak < path.stat().st_size / 5
