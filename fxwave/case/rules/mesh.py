"""Rules for the [mesh] table of a case."""

import math

from fxwave import limits
from fxwave.case.keys.naming import BadKeyError, Key
from fxwave.case.phrases import counted
from fxwave.case.schema import Case

# An interval, four crossed triangles a square, six tetrahedra a cube.
SIMPLICES_PER_BLOCK = {1: 1, 2: 4, 3: 6}


def check_mesh(case: Case) -> None:
    mesh = case.mesh
    if mesh.box is not None and mesh.file is not None:
        raise BadKeyError(("mesh",), "give either box or file, not both")
    if mesh.elements == "lagrange" and (mesh.degree or 1) > limits.LAGRANGE_DEGREE:
        raise BadKeyError(("mesh", "degree"), f"Lagrange elements go up to degree {limits.LAGRANGE_DEGREE}")
    if mesh.box is None:
        if mesh.cells is not None and mesh.file is None:
            raise BadKeyError(("mesh",), "give either box or file")
        if mesh.cells is not None:
            raise BadKeyError(("mesh", "cells"), "applies only to a box; use refine for a mesh file")
        return
    for name in ("refine", "scale"):
        if name in mesh.model_fields_set:
            raise BadKeyError(("mesh", name), "applies only to a mesh file; use box and cells instead")
    _check_corners(mesh.box)
    if mesh.cells is not None:
        dimension = len(mesh.box[0])
        count = _cell_count(mesh.cells, dimension)
        _check_limit(count, ("mesh", "cells"))
        if max(mesh.cells if isinstance(mesh.cells, list) else [mesh.cells]) > limits.CELLS_A_SIDE:
            raise BadKeyError(("mesh", "cells"), f"the limit is {limits.CELLS_A_SIDE:,} cells a side")
        if case.truth is not None:
            _check_limit(count * 2 ** (dimension * case.truth.refine), ("truth", "refine"))


def _check_corners(box: list[list[float]]) -> None:
    key = ("mesh", "box")
    if len(box) != 2 or len(box[0]) != len(box[1]) or not 1 <= len(box[0]) <= 3:
        raise BadKeyError(key, "needs two corners of 1, 2 or 3 coordinates each, as in [[0, 0], [1, 1]]")
    for axis, first, second in zip("xyz", *box, strict=False):
        if first == second:
            raise BadKeyError(key, f"both corners have {axis} = {first:g}, so the box is flat")
        if math.isinf(second - first):
            raise BadKeyError(key, f"the box is too long in {axis}")


def _cell_count(cells: int | list[int], dimension: int) -> float:
    key = ("mesh", "cells")
    sides = cells if isinstance(cells, list) else [cells] * dimension
    if len(sides) != dimension:
        raise BadKeyError(key, f"needs {counted(dimension, 'count')}, one a side, not {len(sides)}")
    if min(sides) < 1:
        raise BadKeyError(key, "must be 1 or more")
    return SIMPLICES_PER_BLOCK[dimension] * math.prod(map(float, sides))


def _check_limit(count: float, key: Key) -> None:
    if count > limits.MESH_CELLS:
        raise BadKeyError(key, f"this makes {count:.3g} cells; the limit is {limits.MESH_CELLS:,}")
