"""Time series of point fields on a fixed mesh, in VTKHDF 2.0."""

from collections.abc import Sequence
from dataclasses import dataclass

import h5py
import numpy as np

from fxwave.results.cells import in_three_dimensions
from fxwave.results.hdf5 import write_block


@dataclass(frozen=True)
class Series:
    """A time series without its values. `cells` may be linear or Lagrange cells, as `vtk_type` says."""

    points: np.ndarray
    cells: np.ndarray
    vtk_type: int
    times: np.ndarray
    fields: Sequence[str]


class SeriesWriter:
    """Writes the mesh once, and then takes the values a time slice at a time."""

    def __init__(self, file: h5py.File, series: Series) -> None:
        root = file.create_group("VTKHDF")
        root.attrs["Version"] = (2, 0)
        root.attrs["Type"] = np.bytes_("UnstructuredGrid")  # VTK 9.3 reads only strings of fixed length.
        _write_mesh(root, series)
        _write_steps(root.create_group("Steps"), series)
        self._size = len(series.points)
        length = len(series.times) * self._size
        self._fields = {
            name: root.create_dataset(f"PointData/{name}", length, "f8") for name in series.fields
        }

    def write(self, name: str, step: int, values: np.ndarray) -> None:
        write_block(self._fields[name], (step * self._size,), np.reshape(values, self._size))


def _write_mesh(root: h5py.Group, series: Series) -> None:
    count, nodes = series.cells.shape
    root["NumberOfPoints"] = [len(series.points)]
    root["NumberOfCells"] = [count]
    root["NumberOfConnectivityIds"] = [count * nodes]
    root["Points"] = in_three_dimensions(series.points)
    root["Connectivity"] = np.asarray(series.cells, np.int64).ravel()
    root["Offsets"] = nodes * np.arange(count + 1)
    root["Types"] = np.full(count, series.vtk_type, np.uint8)


def _write_steps(steps: h5py.Group, series: Series) -> None:
    count = len(series.times)
    steps.attrs["NSteps"] = count
    steps["Values"] = np.asarray(series.times, np.float64)
    steps["NumberOfParts"] = np.ones(count, np.int64)
    # Every step finds its mesh at offset 0.
    for name in ("PartOffsets", "PointOffsets"):
        steps[name] = np.zeros(count, np.int64)
    for name in ("CellOffsets", "ConnectivityIdOffsets"):
        steps[name] = np.zeros((count, 1), np.int64)
    for name in series.fields:
        steps[f"PointDataOffsets/{name}"] = len(series.points) * np.arange(count)
