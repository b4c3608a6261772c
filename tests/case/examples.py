"""Small inputs that the tests of cases and tables share."""

from pathlib import Path

import h5py
import numpy as np
from hypothesis import settings

from fxwave.case.schema import Data
from fxwave.case.tables.points import Points
from fxwave.case.traces.measurement import read_measurement

FAULTS = Path(__file__).parent / "trace_faults"
FOREIGN = Path(__file__).parents[3] / "shared" / "instruments"
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)

CASE = """\
[mesh]
box = [[0, 0], [1, 1]]
cells = 8

[time]
end = 2.0
step = 0.1

[sources]
positions = [[0.3, 0.3], [0.6, 0.6]]
radius = 0.1
signal = "sin(8*pi*t)"

[sensors]
positions = [[0.5, 0.5]]

[truth]
potential = "20*bump(4*hypot(x-t, y))"
"""

SOURCES = ("A", "Süd")
SENSORS = ("S1", "S2", "S3")
TIMES = np.array([0.5, 1.25])
DATA = np.array([[[1.5e-7, -0.25, 1234.5], [np.nan, 0.125, 2.75]], [[3, -4.5, 0.001], [8, -1.25, 6.5]]])
WIDE = """\
source,time,S1,S2,S3
A,0.5,1.5e-07,-0.25,1234.5
A,1.25,,0.125,2.75
Süd,0.5,3,-4.5,0.001
Süd,1.25,8,-1.25,6.5
"""


def saved(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def measure(file, *, sources=SOURCES, sensors=SENSORS, end=2.0, longest_step=None, **keys):
    """Sources and sensors stand at 0, 1, 2, ... along a line."""
    places = (Points(tuple(names), np.arange(len(names))[:, None]) for names in (sources, sensors))
    return read_measurement(Data(file=file, **keys), *places, end, longest_step and (lambda: longest_step))


def read_readings(path, **options):
    return measure(path, **options).readings


def read(path):
    return read_readings(path, sources=SOURCES, sensors=SENSORS, end=2.0)


def assert_holds_data(readings):
    source, time, sensor = np.nonzero(~np.isnan(DATA))
    assert readings.source.tolist() == source.tolist()
    assert readings.sensor.tolist() == sensor.tolist()
    assert readings.time.tolist() == TIMES[time].tolist()
    assert readings.value.tolist() == DATA[source, time, sensor].tolist()
    assert readings.missing == 1


def save_npz(path, arrays):
    with path.open("wb") as file:
        np.savez(file, **arrays)


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file[name] = np.array(array, dtype=h5py.string_dtype()) if _are_names(array) else array


def save_mat5(path, arrays):
    from scipy.io import savemat

    cells = {name: np.array(array, dtype=object) for name, array in arrays.items() if _are_names(array)}
    savemat(path, arrays | cells, appendmat=False)


def save_mat73(path, arrays):
    """HDF5 behind a text header, with reversed axes and with names as references to UTF-16 columns."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            if _are_names(array):
                columns = [np.frombuffer(text.encode("utf-16-le"), "<u2")[:, None] for text in array]
                cells = [
                    file.create_dataset(f"#refs#/{name}{at}", data=text) for at, text in enumerate(columns)
                ]
                file.create_dataset(name, data=[[cell.ref] for cell in cells], dtype=h5py.ref_dtype)
            else:
                file[name] = np.atleast_2d(array).T
            file[name].attrs["MATLAB_class"] = np.bytes_("cell" if _are_names(array) else "double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


SAVERS = (save_npz, save_hdf5, save_mat5, save_mat73)


def _are_names(array):
    return np.asarray(array).dtype.kind == "U"
