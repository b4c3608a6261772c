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

    from fxwave.results.interpolation import GridLocator


class Result:
    """A reconstruction, from an output folder or its result.h5. Fields are read when first used."""

    times: NDArray[np.float64]
    """The N times; with surveys, their slow times."""
    points: NDArray[np.float64]
    """The K vertices, (K, dim)."""
    cells: NDArray[np.int64]
    """The vertices of each cell, in VTK's order."""
    unknowns: tuple[str, ...]
    """The names of the reconstructed coefficients."""
    fields: tuple[str, ...]
    """The names of the unknowns, and those of their truths, coverages, media and error bars."""
    summary: dict[str, Any]
    """The content of summary.json."""

    def __init__(self, path: str | PathLike[str]) -> None:
        with open_result(Path(path).absolute()) as file:
            self._path, self._grid = file.path, file.grid()
            self.unknowns, self.fields = file.unknowns, tuple(file.fields)
            self.times = file.times
            self.summary = file.document("summary")
            self._stored_case = file.document("case")
            self._provenance = file.document("provenance")
        self.points, self.cells = self._grid.points, self._grid.cells
        self._stamp = _stamp(self._path)

    def __repr__(self) -> str:
        return f"Result({str(self._path)!r})"

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        """Any of `fields` at all times and vertices: (N, K), or (1, K) if it is static."""
        with self._reopened() as file:
            return file.read(self._checked(name), slice(None))

    @cached_property
    def case(self) -> dict[str, Any]:
        """The case, with every default and automatic choice filled in. Files that moved along are found again."""
        from fxwave.results.input_files import with_moved_files

        return with_moved_files(
            self._stored_case, self._path.parent.resolve(), self._provenance.get("sha256", {})
        )

    @cached_property
    def potential(self) -> NDArray[np.float64] | None:
        """The reconstructed c, if it was unknown."""
        return self._if_present("potential")

    @cached_property
    def speed(self) -> NDArray[np.float64] | None:
        return self._if_present("speed")

    @cached_property
    def density(self) -> NDArray[np.float64] | None:
        return self._if_present("density")

    @cached_property
    def damping(self) -> NDArray[np.float64] | None:
        return self._if_present("damping")

    @cached_property
    def truth(self) -> NDArray[np.float64] | None:
        """The true values of the first unknown, if the case has them."""
        return self._if_present("truth")

    @cached_property
    def coverage(self) -> NDArray[np.float64] | None:
        """The sensitivity of the data to the first unknown, from 0 to 1, if the run computed it."""
        return self._if_present("coverage")

    @cached_property
    def error_bar(self) -> NDArray[np.float64] | None:
        """The standard deviation that the noise gives the first unknown, if the case asked for it."""
        return self._if_present("error_bar")

    def evaluate(self, t: float, points: ArrayLike, name: str | None = None) -> NDArray[np.float64]:
        """A field, or else the first unknown, at time t and n points, (n, dim). It is NaN outside the mesh."""
        points, dimension = np.asarray(points, np.float64), self._grid.dimension
        if points.ndim < 2:
            points = points.reshape((-1, 1) if dimension == 1 else (1, -1))
        if points.ndim != 2 or points.shape[1] != dimension:
            raise ValueError(f"points must have the shape (n, {dimension}), not {points.shape}")
        return self._locator.probe(points)(self._at(self._checked(name or self.unknowns[0]), t))

    def to_pyvista(self, t: float) -> pyvista.UnstructuredGrid:
        """The mesh with all `fields` at time t as point data."""
        import pyvista

        shape = SHAPES[self._grid.cell_type]
        cells = {shape.vtk_type: positively_oriented(shape, self.points, self.cells)}
        grid = pyvista.UnstructuredGrid(cells, in_three_dimensions(self.points))
        for name in self.fields:
            grid.point_data[name] = self._at(name, t)
        return grid

    @cached_property
    def _locator(self) -> GridLocator:
        from fxwave.results.interpolation import GridLocator

        return GridLocator(self._grid)

    def _if_present(self, name: str) -> np.ndarray | None:
        return self[name] if name in self.fields else None

    def _checked(self, name: str) -> str:
        if name not in self.fields:
            raise ValueError(f"this result has no field {name!r}, only {', '.join(self.fields)}")
        return name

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
