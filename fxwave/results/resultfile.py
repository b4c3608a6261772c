"""result.h5 and summary.json."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fxwave.results.files import write_atomically
from fxwave.results.formats import create_versioned, explaining_damage, open_versioned
from fxwave.results.hdf5 import write_block
from fxwave.results.record import Grid, Layout, Record, Traces

RESULT_FILE = "result.h5"
FORMAT_VERSION = 1
FIELDS = ("potential", "truth", "coverage")
_DOCUMENTS = ("case", "summary", "provenance", "history")


def write_result(path: Path, record: Record, fields: Mapping[str, Iterable[np.ndarray]]) -> None:
    """Write a result. Each field yields its vertex values time by time, and is used up before the next."""
    shape = (len(record.times), len(record.grid.points))
    with create_versioned(path, kind="result", version=FORMAT_VERSION) as file:
        _write_record(file, record)
        for name, slices in fields.items():
            dataset = file.create_dataset(name, shape, np.float64)
            for step, values in zip(range(shape[0]), slices, strict=True):
                write_block(dataset, (step, 0), np.reshape(values, (1, shape[1])))


def write_summary(path: Path, summary: Mapping[str, Any]) -> None:
    write_atomically(path, _to_json(summary) + "\n")


class ResultFile:
    """An open result.h5, which hands out its fields a time slice at a time. Use `open_result`."""

    def __init__(self, path: Path, file: h5py.File) -> None:
        self.path = path
        self._file = file
        with explaining_damage(path, "result"):
            self.times: np.ndarray = file["times"][()]
            self._fields = {name: file[name] for name in FIELDS if name == "potential" or name in file}
            shape = (len(self.times), len(file["points"]))
            if any(field.shape != shape for field in self._fields.values()):
                raise ValueError("a field does not match the times and points")

    @property
    def fields(self) -> list[str]:
        return list(self._fields)

    def read(self, name: str, steps: int | slice) -> np.ndarray:
        with explaining_damage(self.path, "result"):
            return self._fields[name][steps]

    def at(self, name: str, t: float) -> np.ndarray:
        """The vertex values at any time of the run, linear between steps."""
        first, last = self.times[[0, -1]]
        rounding = 1e-9 * (last - first)
        if not first - rounding <= t <= last + rounding:
            raise ValueError(f"t = {t:g} lies outside the result's times, {first:g} to {last:g}")
        step, weight = divmod(np.interp(t, self.times, np.arange(len(self.times))), 1)
        around = self.read(name, slice(int(step), int(step) + 2))
        return (1 - weight) * around[0] + weight * around[-1]

    def slices(self, name: str) -> Iterator[np.ndarray]:
        return (self.read(name, step) for step in range(len(self.times)))

    def grid(self) -> Grid:
        with explaining_damage(self.path, "result"):
            cells = self._file["cells"]
            return Grid(self._file["points"][()], cells[()], cells.attrs["cell_type"])

    def document(self, name: str) -> Any:
        with explaining_damage(self.path, "result"):
            return json.loads(self._file[name][()])

    def record(self) -> Record:
        file = self._file
        with explaining_damage(self.path, "result"):
            return Record(
                grid=self.grid(),
                times=self.times,
                sources=_read_layout(file["sources"]),
                sensors=_read_layout(file["sensors"]) if "sensors" in file else None,
                traces=_read_traces(file["traces"]) if "traces" in file else None,
                **{name: self.document(name) for name in _DOCUMENTS},
            )


@contextmanager
def open_result(path: Path) -> Iterator[ResultFile]:
    """Open a result.h5, or the one in a folder."""
    path = path / RESULT_FILE if path.is_dir() else path
    with open_versioned(path, kind="result", newest=FORMAT_VERSION) as file:
        yield ResultFile(path, file)


def _write_record(file: h5py.File, record: Record) -> None:
    file["times"] = np.asarray(record.times, np.float64)
    file["points"] = np.asarray(record.grid.points, np.float64)
    file["cells"] = np.asarray(record.grid.cells, np.int64)
    file["cells"].attrs["cell_type"] = record.grid.cell_type
    for name in _DOCUMENTS:
        file[name] = _to_json(getattr(record, name))
    _write_layout(file.create_group("sources"), record.sources)
    if record.sensors is not None:
        _write_layout(file.create_group("sensors"), record.sensors)
    if record.traces is not None:
        for name, column in vars(record.traces).items():
            file[f"traces/{name}"] = column


def _write_layout(group: h5py.Group, layout: Layout) -> None:
    names = [name.replace("\0", " ") for name in layout.names]  # HDF5 strings end at the first NUL.
    group["names"] = np.array(names, h5py.string_dtype())
    group["positions"] = np.asarray(layout.positions, np.float64)
    group.attrs["radius"] = float(layout.radius)


def _read_layout(group: h5py.Group) -> Layout:
    return Layout(list(group["names"].asstr()[()]), group["positions"][()], float(group.attrs["radius"]))


def _read_traces(group: h5py.Group) -> Traces:
    return Traces(**{name: column[()] for name, column in group.items()})


def _to_json(document: Any) -> str:
    return json.dumps(_strict(document), indent=2, allow_nan=False)


def _strict(value: Any) -> Any:
    """The value in JSON's own types. JSON has no infinity and no NaN, so they become null."""
    match value:
        case np.ndarray() | np.generic():
            return _strict(value.tolist())
        case Mapping():
            return {str(key): _strict(item) for key, item in value.items()}
        case list() | tuple():
            return [_strict(item) for item in value]
        case float() if not math.isfinite(value):
            return None
        case Path():
            return str(value)
    return value
