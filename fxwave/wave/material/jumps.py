"""Finds where a medium's formulas jump, so that a mesh can follow them, or its error be measured."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fxwave.elements.lattice import Lattice
from fxwave.elements.specimen import Specimen
from fxwave.wave.material.medium import KnownMedium, Profile, Samples

Planes = tuple[tuple[float, ...], ...]
"""For each axis, the coordinates at which the medium jumps across it."""

_LEAST_JUMP = 2e-3  # of the coefficient's largest value; a smaller one reflects less than a thousandth
# Lines are probed at so many points, and bisection takes a jump from there to the last digit.
_LINES, _SAMPLES, _BISECTIONS = 48, 4096, 42
_AGREEING_LINES = 3  # a curved or moving interface crosses no two lines at the same coordinate
_MOST_PLANES = 1000  # along an axis; more are a texture, which no mesh can follow
_PARTS = (32, 6, 3)  # along a cell's edge, by dimension, for some thirty samples in a cell
_CELLS_AT_ONCE = 50_000  # bounds the memory


def planes_of_jumps(medium: KnownMedium, box: np.ndarray) -> Planes:
    """The jumps that stand still and lie across an axis of the box."""
    low, high = box.min(axis=0), box.max(axis=0)
    # Lines along an axis, spread evenly over the other axes and time, without any symmetry.
    shares = np.outer(np.arange(1, _LINES + 1), np.sqrt([2, 3, 5, 7])[: len(low) + 1]) % 1
    lines = np.append(low, 0) + shares * np.append(high - low, medium.end)
    formulas = [formula for groups in medium.formulas.values() for formula in groups.values()]
    planes = []
    for axis, (start, stop) in enumerate(zip(low, high, strict=True)):
        found = [_jumps_along(f, lines, axis, start, stop) for f in formulas if "xyz"[axis] in f.variables]
        places = np.concatenate([[], *found])
        shares, first = np.unique(np.round((places - start) / (stop - start), 7), return_index=True)
        inside = places[first[(shares > 0) & (shares < 1)]]
        planes.append(tuple(inside.tolist()) if len(inside) <= _MOST_PLANES else ())
    return tuple(planes)


def _jumps_along(formula: Profile, lines: np.ndarray, axis: int, start: float, stop: float) -> np.ndarray:
    """Halves each interval towards its larger difference. Only at a jump does that difference last."""

    def values(line: np.ndarray, place: np.ndarray) -> np.ndarray:
        points = lines[line]
        points[:, axis] = place
        return formula(t=points[:, -1], points=points[:, :-1])

    grid = np.linspace(start, stop, 2 * _SAMPLES + 1)[1::2]  # a formula may be undefined on the boundary
    line, index = np.divmod(np.arange(_LINES * (_SAMPLES - 1)), _SAMPLES - 1)
    ends = np.stack([grid[index], grid[index + 1]])
    sides = np.stack([values(line, place) for place in ends])
    least = _LEAST_JUMP * np.abs(sides).max()
    for _ in range(_BISECTIONS):
        steep = np.abs(sides[1] - sides[0]) > least
        line, ends, sides = line[steep], ends[:, steep], sides[:, steep]
        middle = ends.mean(axis=0)
        between = values(line, middle)
        calmer = np.argmin(np.abs(sides - between), axis=0), np.arange(len(line))
        ends[calmer], sides[calmer] = middle, between
    _, first, counts = np.unique(np.round((ends[0] - start) / (stop - start), 9), True, return_counts=True)
    return ends[1, first[counts >= _AGREEING_LINES]]


def grid_lines(ends: np.ndarray, cells: int, planes: Sequence[float], halvings: int = 0) -> np.ndarray:
    """Coordinates that include the planes, with cells as equal as those allow. Each layer gets at least one."""
    borders = np.array([ends[0], *planes, ends[1]], float)
    thickness, counts = np.diff(borders), np.ones(len(planes) + 1, int)
    counts += np.floor(max(cells - len(counts), 0) * thickness / thickness.sum() - 1e-6).astype(int).clip(0)
    while counts.sum() < cells:
        counts[np.argmax(np.round(thickness / counts / thickness.sum(), 12))] += 1
    layers = zip(itertools.pairwise(borders), counts * 2**halvings, strict=True)
    return np.concatenate(
        [*(np.linspace(*layer, count, endpoint=False) for layer, count in layers), ends[1:]]
    )


def even_points(specimen: Specimen) -> np.ndarray:
    """Reference points that each stand for an equal share of a cell."""
    lattice = Lattice.of(specimen.mesh.basix_cell(), _PARTS[specimen.dimension - 1])
    return lattice.points[lattice.cells].mean(axis=1)


def cut_cells(medium: KnownMedium, specimen: Specimen) -> np.ndarray:
    """The local cells inside which the medium jumps at some time: one gap makes up most of its range there."""
    medium = replace(medium, backgrounds=())  # a slope would hide a small jump
    is_cut = np.zeros(len(specimen.cell_nodes), bool)
    names = [name for name in medium.formulas if medium.may_jump_inside_cells(name)]
    reference = np.vstack([specimen.reference_corners, even_points(specimen)])
    chunks = 1 + max(specimen.comm.allgather(len(is_cut))) // _CELLS_AT_ONCE
    for name in names:
        gaps, largest = np.zeros(len(is_cut)), 0.0
        for cells in np.array_split(np.arange(len(is_cut)), chunks):
            samples = Samples(medium, specimen, reference, cells)
            for t in medium.probe_times(name):
                values = np.sort(samples(name, t), axis=1)
                gap = np.diff(values, axis=1).max(axis=1)
                gaps[cells] = np.maximum(gaps[cells], gap * (gap > 0.75 * (values[:, -1] - values[:, 0])))
                largest = max(largest, np.abs(values).max(initial=0))
        is_cut |= gaps > _LEAST_JUMP * max(specimen.comm.allgather(largest))
    return np.flatnonzero(is_cut)
