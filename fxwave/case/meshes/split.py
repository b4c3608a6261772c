"""Cutting quadrilaterals, hexahedra, prisms and pyramids into simplices that fit their neighbours'."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from fxwave.case.meshes import reference
from fxwave.case.meshes.cuts import Cut
from fxwave.case.meshes.raw import Block
from fxwave.case.meshes.rows import repeats_entry, rows_by_value

# The two triangles of a quadrilateral, for each of its diagonals.
_HALVES = np.array([[[0, 1, 3], [0, 3, 2]], [[0, 1, 2], [1, 3, 2]]])
_CENTRE_GAIN = 4  # in quality, for which a cut through the centre may double the number of cells


def split_cuts(points: np.ndarray, block: Block) -> list[Cut]:
    """The cuts that turn a block of cells into simplices."""
    if block.shape in reference.SIMPLICES:
        return [Cut.whole(block)]
    if block.dimension == 2:
        return _better_of(points, block, np.arange(len(block.nodes)), _HALVES[0], _HALVES[1], bias=1)
    return _solid_cuts(points, block)


def split_faces(corners: np.ndarray) -> np.ndarray:
    """The triangles, as (faces, 2, 3), into which quadrilateral faces of split cells fall."""
    return corners[np.arange(len(corners))[:, None, None], _HALVES[_diagonal(corners)]]


def _diagonal(corners: np.ndarray) -> np.ndarray:
    """The diagonal through the corner with the lowest index, on which both cells at a face agree."""
    return np.isin(corners.argmin(axis=1), (1, 2)).astype(np.int64)


def _solid_cuts(points: np.ndarray, block: Block) -> list[Cut]:
    """Join the lowest corner to the faces opposite; in a cell too warped for that, the centre to all."""
    corners, faces = block.corners, reference.facets(block.shape)
    centre = corners.shape[1]
    patterns = corners.argmin(axis=1)
    for face in faces:
        if len(face) == 4:
            patterns = 2 * patterns + _diagonal(corners[:, face])
    cuts = []
    for rows in rows_by_value(patterns).values():
        example = corners[rows[0]]
        from_corner, from_centre = (_cone(apex, faces, example) for apex in (int(example.argmin()), centre))
        cuts += _better_of(points, block, rows, from_corner, from_centre, bias=_CENTRE_GAIN)
    return cuts


def _cone(apex: int, faces: list[list[int]], corners: np.ndarray) -> np.ndarray:
    tetrahedra = []
    for face in faces:
        if apex not in face:
            halves = _HALVES[_diagonal(corners[None, face])[0]] if len(face) == 4 else [[0, 1, 2]]
            tetrahedra += [[apex, *np.take(face, half)] for half in halves]
    return np.array(tetrahedra)


def _better_of(
    points: np.ndarray, block: Block, rows: np.ndarray, first: np.ndarray, second: np.ndarray, *, bias: float
) -> list[Cut]:
    """Cut each cell into the `first` simplices, unless the `second` are more than `bias` times as good."""
    qualities = [
        _quality(points, block.shape, block.corners[rows], simplices) for simplices in (first, second)
    ]
    keep = bias * qualities[0] >= qualities[1]
    places = _with_centre(reference.corners(block.shape))
    return [
        Cut(block, rows[chosen], reference.SIMPLICES[block.dimension], places[simplices])
        for chosen, simplices in ((keep, first), (~keep, second))
        if chosen.any()
    ]


def _quality(points: np.ndarray, shape: str, corners: np.ndarray, simplices: np.ndarray) -> np.ndarray:
    """Volume over size for the worst simplex of each cell; negative if it is turned inside out."""
    coordinates = _with_centre(points[corners])[:, simplices]
    volumes = _volume(coordinates) * np.sign(_volume(_with_centre(reference.corners(shape))[simplices]))
    volumes *= np.sign(volumes.sum(axis=1, keepdims=True))
    squares = sum(((a - b) ** 2).sum(axis=-1) for a, b in combinations(np.moveaxis(coordinates, 2, 0), 2))
    # Simplices at a collapsed edge will be dropped, so they do not count.
    dropped = repeats_entry(np.column_stack([corners, np.full(len(corners), -1)])[:, simplices])
    return np.where(dropped, np.inf, volumes / squares ** (points.shape[1] / 2)).min(axis=1)


def _with_centre(corners: np.ndarray) -> np.ndarray:
    return np.concatenate([corners, corners.mean(axis=-2, keepdims=True)], axis=-2)


def _volume(simplices: np.ndarray) -> np.ndarray:
    return np.linalg.det(simplices[..., 1:, :] - simplices[..., :1, :])
