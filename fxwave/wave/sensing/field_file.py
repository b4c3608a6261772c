"""Full-field data from a file, carried to the mesh's vertices."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from fxwave.case.tables.field import open_field
from fxwave.errors import InputError
from fxwave.runtime.ranks import collective_errors, on_root
from fxwave.wave.inputs import Inputs

if TYPE_CHECKING:
    from fxwave.wave.sensing.field import FieldData

_SAME_POINT = 1e-3  # of a cell's size
_ROUNDING = 1e-6  # files may be of single precision


def field_times(inputs: Inputs, path: Path) -> tuple[np.ndarray, int]:
    """The file's times within the experiment, and the number of the others."""

    def read() -> tuple[np.ndarray, int]:
        with open_field(path, **_expected(inputs)) as file:
            return file.times, file.left_out

    return on_root(inputs.comm, read)


def read_field(inputs: Inputs, path: Path, data_space: "FieldData") -> PETSc.Vec:
    """Vertices for which the file has no value are marked as absent in `data_space`."""
    vertices, data = data_space.vertices, data_space.zeros()
    points, leads = vertices.gather(vertices.points), vertices.halo.comm.rank == 0
    with ExitStack() as stack:
        with collective_errors(inputs.comm):
            if leads:
                file = stack.enter_context(open_field(path, **_expected(inputs)))
                if not _same_times(file.times, data_space.times, inputs.case.time.end):
                    raise InputError(f"{path}: the baseline needs the same times as the data")
                transfer = _transfer(file.points, points, vertices.specimen.spacing, path)
                reached = np.where(np.diff(transfer.indptr) > 0, 1, np.nan)[:, None]
        for index, out in enumerate(data_space.write(data)):
            with collective_errors(inputs.comm):
                values = (
                    reached * (transfer @ file.at(index)[:, data_space.ensemble.sources]) if leads else None
                )
            out[:] = vertices.scatter(values)
    data_space.present = data_space.present & ~np.isnan(data_space.read(data))
    data_space.write(data)[~data_space.present] = 0
    if data_space.count == 0:
        raise InputError(f"{path}: no reading lies inside the mesh")
    return data


def _expected(inputs: Inputs) -> dict:
    case = inputs.case
    return {
        "sources": inputs.sources.names,
        "dimension": inputs.dimension,
        "end": case.time.end,
        "table": case.data,
    }


def _same_times(these: np.ndarray, those: np.ndarray, end: float) -> bool:
    return len(these) == len(those) and np.abs(these - those).max() <= _ROUNDING * end


def _transfer(given: np.ndarray, wanted: np.ndarray, spacing: float, path: Path) -> sparse.csr_array:
    """Takes the value of a point that coincides, or else interpolates linearly inside the points' hull."""
    from scipy.spatial import KDTree, QhullError

    given, wanted = given / spacing, wanted / spacing
    distance, nearest = KDTree(given).query(wanted)
    same = distance < _SAME_POINT
    rows, columns, weights = np.flatnonzero(same), nearest[same], np.ones(np.count_nonzero(same))
    if not same.all() and len(set(columns)) < len(given):
        try:
            inside, corners, shares = _barycentric(given, wanted[~same])
        except QhullError:
            raise InputError(f"{path}: the points are no vertices of the mesh and span no area") from None
        rows = np.append(rows, np.repeat(np.flatnonzero(~same)[inside], corners.shape[1]))
        columns, weights = np.append(columns, corners), np.append(weights, shares)
    used = np.abs(weights) > _ROUNDING  # even a weight of zero would pass a missing value on
    return sparse.csr_array((weights[used], (rows[used], columns[used])), shape=(len(wanted), len(given)))


def _barycentric(given: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which wanted points lie in a simplex of the given ones; its corners; their weights."""
    from scipy.spatial import Delaunay

    if given.shape[1] == 1:
        order = np.argsort(given[:, 0])
        right = np.searchsorted(given[order, 0], wanted[:, 0]).astype(int)
        inside = (right > 0) & (right < len(order))
        corners = order[np.stack([right[inside] - 1, right[inside]], axis=1)]
    else:
        triangulation = Delaunay(given)
        simplex = triangulation.find_simplex(wanted, tol=_SAME_POINT)
        inside = simplex >= 0
        corners = triangulation.simplices[simplex[inside]]
    edges = (given[corners[:, 1:]] - given[corners[:, :1]]).transpose(0, 2, 1)
    shares = np.linalg.solve(edges, (wanted[inside] - given[corners[:, 0]])[..., None])[..., 0]
    return inside, corners, np.column_stack([1 - shares.sum(axis=1), shares])
