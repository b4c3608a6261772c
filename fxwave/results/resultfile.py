"""result.h5 and summary.json."""

import json
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fxwave.errors import InputError
from fxwave.results.checkpoint import CHECKPOINT_FILE
from fxwave.results.files import write_atomically
from fxwave.results.formats import create_versioned, explaining_damage, open_versioned
from fxwave.results.hdf5 import write_block
from fxwave.results.record import Grid, Layout, Record, Traces

RESULT_FILE = "result.h5"
FORMAT_VERSION = 2
PARTS = ("truth", "coverage", "medium", "error_bar")
"""The fields that may accompany an unknown."""
# These columns stand apart from the other traces, of which earlier releases read all and know no more.
_OPTIONAL_TRACES = {"uncalibrated": "calibration/uncalibrated", "survey": "surveys/of_reading"}
_DOCUMENTS = ("case", "summary", "provenance", "history")


def field_name(unknowns: Sequence[str], unknown: str, part: str) -> str:
    """The first unknown's parts have their plain names, so that one unknown alone reads as in version 1."""
    return part if unknown == unknowns[0] else f"{part}_{unknown}"


def write_result(
    path: Path, record: Record, fields: Mapping[str, Iterable[np.ndarray]], static: Collection[str] = ()
) -> None:
    """Each field yields its vertex values time by time, or once if static, and is used up before the next."""
    # A result that version 1 can hold says so, and earlier releases open it.
    is_version_1 = not static and set(fields) <= {"potential", "truth", "coverage"}
    with create_versioned(path, kind="result", version=1 if is_version_1 else FORMAT_VERSION) as file:
        _write_record(file, record)
        for name, slices in fields.items():
            shape = (1 if name in static else len(record.times), len(record.grid.points))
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
            self.unknowns = tuple(map(str, file.attrs.get("unknowns", ["potential"])))
            self._fields: dict[str, h5py.Dataset] = {}
            for unknown in self.unknowns:
                self._fields |= {name: file[name] for name in (unknown, *self.parts(unknown).values())}
            shapes = [(rows, len(file["points"])) for rows in (1, len(self.times))]
            if not self._fields or any(field.shape not in shapes for field in self._fields.values()):
                raise ValueError("a field does not match the times and points")

    @property
    def fields(self) -> list[str]:
        return list(self._fields)

    def parts(self, unknown: str) -> dict[str, str]:
        """The names of the fields that accompany an unknown in this file."""
        names = {part: field_name(self.unknowns, unknown, part) for part in PARTS}
        return {part: name for part, name in names.items() if name in self._file}

    def is_static(self, *names: str) -> bool:
        return all(len(self._fields[name]) == 1 for name in names)

    def read(self, name: str, steps: int | slice) -> np.ndarray:
        """A static field gives its one row for any steps."""
        if self.is_static(name):
            steps = slice(None) if isinstance(steps, slice) else 0
        with explaining_damage(self.path, "result"):
            return self._fields[name][steps]

    def at(self, name: str, t: float) -> np.ndarray:
        """The vertex values at any time of the run, linear between steps."""
        first, last = self.times[[0, -1]]
        rounding = 1e-9 * (last - first)
        if not first - rounding <= t <= last + rounding:
            raise ValueError(f"t = {t:g} lies outside the result's times, {first:g} to {last:g}")
        step, weight = divmod(np.interp(t, self.times, np.arange(len(self.times))), 1)
        around = self.read(name, slice(int(step), int(step) + 1 + (weight > 0)))
        return (1 - weight) * around[0] + weight * around[-1] if len(around) > 1 else around[0]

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
                unknowns=self.unknowns,
            )


@contextmanager
def open_result(path: Path) -> Iterator[ResultFile]:
    """Open a result.h5, or the one in a folder."""
    path = path / RESULT_FILE if path.is_dir() else path
    if not path.exists() and (path.parent / CHECKPOINT_FILE).exists() and path.name == RESULT_FILE:
        raise InputError(f"{path}: the run has not finished. Go on with `fxwave reconstruct --resume`")
    with open_versioned(path, kind="result", newest=FORMAT_VERSION) as file:
        yield ResultFile(path, file)


def _write_record(file: h5py.File, record: Record) -> None:
    file.attrs["unknowns"] = list(record.unknowns)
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
            if column is not None:
                file[_OPTIONAL_TRACES.get(name, f"traces/{name}")] = column


def _write_layout(group: h5py.Group, layout: Layout) -> None:
    names = [name.replace("\0", " ") for name in layout.names]  # HDF5 strings end at the first NUL.
    group["names"] = np.array(names, h5py.string_dtype())
    group["positions"] = np.asarray(layout.positions, np.float64)
    group.attrs["radius"] = float(layout.radius)


def _read_layout(group: h5py.Group) -> Layout:
    return Layout(list(group["names"].asstr()[()]), group["positions"][()], float(group.attrs["radius"]))


def _read_traces(group: h5py.Group) -> Traces:
    optional = {name: group.file[path] for name, path in _OPTIONAL_TRACES.items() if path in group.file}
    return Traces(**{name: column[()] for name, column in (dict(group) | optional).items()})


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
