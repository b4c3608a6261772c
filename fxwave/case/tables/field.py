"""Full-field data: `times` (N), `points` (K, dimension), `data` (source, N, K) and optional `sources`."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from fxwave.case.phrases import counted, quoted
from fxwave.case.schema import Data
from fxwave.case.tables.arrays import Arrays, open_arrays, refusing_damage
from fxwave.case.tables.matching import TIME_ROUNDING
from fxwave.case.tables.names import Names
from fxwave.case.tables.points import off_specimen
from fxwave.errors import InputError


class FieldFile:
    """An open file. `times` ascend, whatever their order in the file, and leave out those beyond the experiment."""

    def __init__(
        self, arrays: Arrays, sources: Sequence[str], dimension: int, end: float, table: Data
    ) -> None:
        times = arrays.vector("times") * (table.time_scale or 1) - table.time_origin
        for index in np.flatnonzero(~np.isfinite(times))[:1]:
            raise InputError(f"{arrays.place('times')}, entry {index + 1}: the time is missing or infinite")
        order, self._count = np.argsort(times), len(times)
        self._order = order[np.abs(times[order] - end / 2) <= (0.5 + TIME_ROUNDING) * end]
        self.times, self.left_out = np.clip(times[self._order], 0, end) + 0.0, len(times) - len(self._order)
        if len(self.times) < min(len(times), 2):
            raise InputError(
                f"{arrays.place('times')}: they run from {times.min():.6g} to {times.max():.6g}, but the experiment "
                f"from 0 to time.end = {end:.6g}. Check data.time_scale, the factor on the file's times"
            )
        for time in self.times[1:][np.diff(self.times) == 0][:1]:
            raise InputError(f"{arrays.place('times')}: the time {time:.9g} appears twice")
        self.points = _read_points(arrays, dimension)
        self._sources = sources
        self._columns = arrays.axis("sources", Names(sources, "source"))
        self._place = arrays.place("data")
        self._data = arrays.lazy_numbers("data")
        axes = {"source": len(self._columns), "time": len(times), "point": len(self.points)}
        arrays.check_shape("data", self._data.shape, axes)

    def at(self, index: int) -> np.ndarray:
        """(K, sources) at `times[index]`, in the case's order of sources. NaN marks a missing value."""
        values = np.full((len(self.points), len(self._sources)), np.nan)
        with refusing_damage(self._place):
            block = self._data[self._selection(int(self._order[index]))]
            values[:, self._columns] = np.reshape(block, (len(self._columns), -1)).T
        for point, source in np.argwhere(np.isinf(values))[:1]:
            raise InputError(
                f"{self._place}: the value of source {quoted(self._sources[source])} "
                f"at point {point + 1} and time {self.times[index]:.9g} is infinite"
            )
        return values

    def _selection(self, time: int) -> tuple[slice | int, ...]:
        selection: list[slice | int] = [slice(None)] * len(self._data.shape)
        if self._count > 1:
            # The file may lack axes of length 1, so the time axis is found among the longer ones.
            long_axes = [axis for axis, length in enumerate(self._data.shape) if length > 1]
            selection[long_axes[1 if len(self._columns) > 1 else 0]] = time
        return tuple(selection)


@contextmanager
def open_field(
    path: Path, *, sources: Sequence[str], dimension: int, end: float, table: Data | None = None
) -> Iterator[FieldFile]:
    """HDF5 and MAT 7.3 stay on disk and are read one time at a time. NPZ and older MAT are loaded whole."""
    with open_arrays(Path(path)) as arrays:
        yield FieldFile(arrays.holding(["data"]), sources, dimension, end, table or Data())


def write_field(
    path: Path, *, times: np.ndarray, points: np.ndarray, sources: Sequence[str], slices: Iterable[np.ndarray]
) -> None:
    """Writes HDF5 from one slice (K, sources) for each time, holding only one of them."""
    with h5py.File(path, "w") as file:
        file["times"] = np.asarray(times, dtype=np.float64)
        file["points"] = np.asarray(points, dtype=np.float64)
        file["sources"] = np.array(sources, dtype=h5py.string_dtype())
        data = file.create_dataset("data", (len(sources), len(times), len(points)), dtype=np.float64)
        for index, values in zip(range(len(times)), slices, strict=True):
            data[:, index, :] = np.transpose(values)


def _read_points(arrays: Arrays, dimension: int) -> np.ndarray:
    points, place = arrays.numbers("points"), arrays.place("points")
    # MATLAB has no flat lists, and saves one as a row.
    if dimension == 1 and (points.ndim == 1 or (len(points) == 1 and points.size > 3)):
        points = points.reshape(-1, 1)
    if points.ndim != 2 or not dimension <= points.shape[1] <= 3:
        wanted = f"one row a point, with {counted(dimension, 'coordinate')}"
        raise InputError(f"{place}: has the shape {points.shape}, but must have {wanted}")
    for row, _ in np.argwhere(~np.isfinite(points))[:1]:
        raise InputError(f"{place}: a coordinate of point {row + 1} is missing or infinite")
    if stray := off_specimen(points, dimension):
        raise InputError(f"{place}: point {stray[0] + 1} {stray[1]}")
    return np.ascontiguousarray(points[:, :dimension])
