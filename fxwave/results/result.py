"""The public view of a finished reconstruction."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fxwave.errors import InputError
from fxwave.results.cells import SHAPES, in_three_dimensions
from fxwave.results.lagrange import positively_oriented
from fxwave.results.resultfile import ResultFile, open_result

if TYPE_CHECKING:
    import pyvista

    from fxwave.results.interpolation import Locator


class Result:
    """A reconstruction, from an output folder or its result.h5. Fields are read when first used."""

    times: NDArray[np.float64]
    """The N times."""
    points: NDArray[np.float64]
    """The K vertices, (K, dim)."""
    cells: NDArray[np.int64]
    """The vertices of each cell, in VTK's order."""
    summary: dict[str, Any]
    """The content of summary.json."""
    case: dict[str, Any]
    """The case, with every default and automatic choice filled in."""

    def __init__(self, path: str | PathLike[str]) -> None:
        with open_result(Path(path).absolute()) as file:
            self._path, self._fields, self._grid = file.path, file.fields, file.grid()
            self.times, self.summary, self.case = file.times, file.document("summary"), file.document("case")
        self.points, self.cells = self._grid.points, self._grid.cells
        self._stamp = _stamp(self._path)

    def __repr__(self) -> str:
        return f"Result({str(self._path)!r})"

    @cached_property
    def potential(self) -> NDArray[np.float64]:
        """The reconstructed c at all times and vertices, (N, K)."""
        return self._whole("potential")

    @cached_property
    def truth(self) -> NDArray[np.float64] | None:
        """The true c in the same shape, if the case has one."""
        return self._whole("truth") if "truth" in self._fields else None

    @cached_property
    def coverage(self) -> NDArray[np.float64] | None:
        """The sensitivity of the data to c, from 0 to 1, in the same shape, if the run computed it."""
        return self._whole("coverage") if "coverage" in self._fields else None

    def evaluate(self, t: float, points: ArrayLike) -> NDArray[np.float64]:
        """The potential at time t and n points, (n, dim). It is NaN outside the mesh."""
        points, dimension = np.asarray(points, np.float64), self._grid.dimension
        if points.ndim < 2:
            points = points.reshape((-1, 1) if dimension == 1 else (1, -1))
        if points.ndim != 2 or points.shape[1] != dimension:
            raise ValueError(f"points must have the shape (n, {dimension}), not {points.shape}")
        return self._locator.probe(points)(self._at("potential", t))

    def to_pyvista(self, t: float) -> pyvista.UnstructuredGrid:
        """The mesh with the point fields `potential`, and `truth` and `coverage` if any, at time t."""
        import pyvista

        shape = SHAPES[self._grid.cell_type]
        cells = {shape.vtk_type: positively_oriented(shape, self.points, self.cells)}
        grid = pyvista.UnstructuredGrid(cells, in_three_dimensions(self.points))
        for name in self._fields:
            grid.point_data[name] = self._at(name, t)
        return grid

    @cached_property
    def _locator(self) -> Locator:
        from fxwave.results.interpolation import Locator

        return Locator(self._grid)

    def _whole(self, name: str) -> np.ndarray:
        with self._reopened() as file:
            return file.read(name, slice(None))

    def _at(self, name: str, t: float) -> np.ndarray:
        with self._reopened() as file:
            return file.at(name, t)

    @contextmanager
    def _reopened(self) -> Iterator[ResultFile]:
        with open_result(self._path) as file:
            if _stamp(self._path) != self._stamp:
                raise InputError(f"{self._path}: another run has replaced this result. Open it again.")
            yield file


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_ino, status.st_mtime_ns
