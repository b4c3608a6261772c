"""The files for ParaView. Each function returns the names of those that it wrote."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from fxwave.results import hdf5
from fxwave.results.cells import SHAPES, shape_of_vtk_type
from fxwave.results.files import remove, write_atomically
from fxwave.results.lagrange import positively_oriented
from fxwave.results.record import Grid, Layout
from fxwave.results.resultfile import open_result
from fxwave.results.vtkhdf import Series, SeriesWriter
from fxwave.results.vtp import layout_as_vtp
from fxwave.results.xdmf import index_series


def series_files(stem: str) -> list[str]:
    """The two files of a series: its numbers, and the index that older ParaViews open."""
    return [f"{stem}.vtkhdf", f"{stem}.xdmf"]


def write_paraview(folder: Path) -> list[str]:
    """Copy the fields of the folder's result.h5 into a series for each unknown. A static one has a single time."""
    written = []
    with open_result(folder) as result:
        for unknown in result.unknowns:
            names = {unknown: unknown, **result.parts(unknown)}
            times = result.times[:1] if result.is_static(*names.values()) else result.times
            fields = {part: itertools.islice(result.slices(name), len(times)) for part, name in names.items()}
            written += write_series(folder, unknown, grid=result.grid(), times=times, fields=fields)
    return written


def write_series(
    folder: Path, stem: str, *, grid: Grid, times: np.ndarray, fields: Mapping[str, Iterable[np.ndarray]]
) -> list[str]:
    """Write fields that yield their vertex values time by time. Each is used up before the next."""
    series = Series(grid.points, grid.cells, SHAPES[grid.cell_type].vtk_type, times, list(fields))
    with _writing(folder, stem, series) as writer:
        for name, slices in fields.items():
            for step, values in zip(range(len(times)), slices, strict=True):
                writer.write(name, step, values)
    return series_files(stem)


def write_waves(
    folder: Path,
    *,
    points: np.ndarray,
    cells: np.ndarray,
    vtk_type: int,
    times: np.ndarray,
    names: Sequence[str],
    slices: Iterable[np.ndarray],
) -> list[str]:
    """Write the series `waves` on linear or Lagrange cells. A slice has one column a source."""
    series = Series(points, cells, vtk_type, times, _wave_fields(names))
    with _writing(folder, "waves", series) as writer:
        for step, waves in zip(range(len(times)), slices, strict=True):
            for name, values in zip(series.fields, waves.T, strict=True):
                writer.write(name, step, values)
    return series_files("waves")


def write_layout(folder: Path, sources: Layout, sensors: Layout | None) -> list[str]:
    written = []
    for name, layout in (("sources.vtp", sources), ("sensors.vtp", sensors)):
        if layout is not None:
            write_atomically(folder / name, layout_as_vtp(layout))
            written.append(name)
        else:
            remove(folder / name)
    return written


@contextmanager
def _writing(folder: Path, stem: str, series: Series) -> Iterator[SeriesWriter]:
    numbers, index = series_files(stem)
    cells = positively_oriented(shape_of_vtk_type(series.vtk_type), series.points, series.cells)
    series = replace(series, cells=cells)
    with hdf5.create(folder / numbers) as file:
        yield SeriesWriter(file, series)
        xml = index_series(file, numbers, series)
    write_atomically(folder / index, xml)


def _wave_fields(names: Sequence[str]) -> list[str]:
    """Distinct field names without the characters that HDF5, VTK or XDMF give a meaning."""
    fields: dict[str, None] = {}
    for number, name in enumerate(names, start=1):
        field = "wave_" + re.sub(r"[^\w-]", "_", name[:60])
        while field in fields:
            field += f"_{number}"
        fields[field] = None
    return list(fields)
