"""Small meshes with known answers, and the checks that hold for all of them.

Each fills a box of unit cells. A curved one is bent by a quadratic map that keeps volumes, so that cells
of order 2 follow it exactly and straightening shows any misplaced node.
"""

import fcntl
import shutil
from collections import Counter
from contextlib import contextmanager
from itertools import permutations, product
from pathlib import Path

import fxwave.runtime.stack  # noqa: F401  # isort: skip

import basix
import dolfinx
import numpy as np
import pytest

from fxwave.case.meshes.describe import describe
from fxwave.case.meshes.read import read_mesh
from fxwave.errors import InputError

FAULTS = Path(__file__).with_name("faults")
CELL_TYPES = ["interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"]
GMSH_TYPES = {
    "point": [15],
    "interval": [1, 8, 26],
    "triangle": [2, 9, 21],
    "quadrilateral": [3, 10, 36],
    "tetrahedron": [4, 11, 29],
    "hexahedron": [5, 12],
    "prism": [6, 13],
    "pyramid": [7, 14],
}
SERENDIPITY = {"quadrilateral": (16, 8), "hexahedron": (17, 20), "prism": (18, 15), "pyramid": (19, 13)}


def bend(points, sign=1):
    bent = np.array(points, dtype=float)
    bent[..., 0] += sign * 0.1 * (bent[..., 1:] ** 2).sum(axis=-1)
    return bent


def corners_of(shape):
    return basix.geometry(basix.CellType[shape])


def lagrange(shape, order):
    return basix.create_element(
        basix.ElementFamily.P, basix.CellType[shape], order, basix.LagrangeVariant.equispaced
    )


def linear_weights(shape, places):
    return lagrange(shape, 1).tabulate(0, np.ascontiguousarray(places))[0, :, :, 0]


def unit_box(shape):
    """The corners of the cells that fill the unit interval, square or cube."""
    corners = corners_of(shape)
    dimension = corners.shape[1]
    if shape in ("triangle", "tetrahedron"):
        return [np.cumsum([np.zeros(dimension), *steps], axis=0) for steps in permutations(np.eye(dimension))]
    if shape == "prism":
        return [corners, corners * [-1, -1, 1] + [1, 1, 0]]
    if shape == "pyramid":
        faces = basix.topology(basix.CellType.hexahedron)[2]
        return [np.vstack([corners_of("hexahedron")[face], [0.5, 0.5, 0.5]]) for face in faces]
    return [corners]


def grid(shape, side=2):
    """(shape, corners) for each cell of a box with `side` unit boxes along each axis."""
    origins = product(range(side), repeat=corners_of(shape).shape[1])
    return [(shape, corners + origin) for origin in origins for corners in unit_box(shape)]


def number_nodes(elements, seed=0):
    """Points in a random order and the nodes of each element, from the coordinates of those nodes."""
    coordinates = np.vstack(elements)
    _, first, labels = np.unique(coordinates.round(9), axis=0, return_index=True, return_inverse=True)
    shuffle = np.random.default_rng(seed).permutation(len(first))
    nodes = np.argsort(shuffle)[labels]
    return coordinates[first[shuffle]], np.split(
        nodes, np.cumsum([len(element) for element in elements])[:-1]
    )


def gmsh_places(shape, order):
    """The reference nodes in Gmsh's order, which DOLFINx knows independently of our tables."""
    places = lagrange(shape, order).points
    return places[np.argsort(dolfinx.cpp.io.perm_gmsh(dolfinx.mesh.CellType[shape], len(places)))]


def faces_at(cells, axis, value):
    """(shape, corners) for the facets of the cells that lie in a plane."""
    faces = []
    for shape, corners in cells:
        for face in basix.topology(basix.CellType[shape])[corners.shape[1] - 1]:
            if (corners[face, axis] == value).all():
                faces.append(
                    ([None, "point", "interval", "triangle", "quadrilateral"][len(face)], corners[face])
                )
    return faces


def write_gmsh(path, cells, order=1, *, serendipity=False, seed=0):
    """Version 2.2, with the cells at x < 1 in "near", the others in 2, and the facets at x = 0 in "start"."""
    tagged = [(cell, 1 if cell[1][:, 0].mean() < 1 else 2) for cell in cells]
    tagged += [(face, 3) for face in faces_at(cells, 0, 0)]
    codes, elements = [], []
    for (shape, corners), _ in tagged:
        code, nodes = GMSH_TYPES[shape][0], corners
        if shape != "point":
            code, nodes = (
                GMSH_TYPES[shape][order - 1],
                linear_weights(shape, gmsh_places(shape, order)) @ corners,
            )
        if serendipity and shape in SERENDIPITY:
            code, count = SERENDIPITY[shape]
            nodes = nodes[:count]
        codes.append(code)
        elements.append(bend(nodes) if order > 1 else nodes)
    points, nodes = number_nodes(elements, seed)
    dimension = points.shape[1]
    rows = [(code, tag, own + 1) for code, (_, tag), own in zip(codes, tagged, nodes, strict=True)]
    return write_gmsh_rows(path, points, rows, [f'{dimension} 1 "near"', f'{dimension - 1} 3 "start"'])


def write_gmsh_rows(path, points, elements, names=()):
    """Elements are (Gmsh type, physical tag, node numbers from 1)."""
    sections = {
        "PhysicalNames": names,
        "Nodes": [f"{i} {words([*point, 0, 0][:3])}" for i, point in enumerate(points, 1)],
        "Elements": [
            f"{i} {code} 2 {tag} 9 {words(nodes)}" for i, (code, tag, nodes) in enumerate(elements, 1)
        ],
    }
    text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
    for name, lines in sections.items():
        text += "\n".join([f"${name}", str(len(lines)), *lines, f"$End{name}\n"])
    path.write_text(text)
    return path


def words(values):
    return " ".join(map(str, values))


def straight_corners(mesh):
    """The corners of the straightened cells, after checking that every other node is in its place."""
    nodes = (bend(mesh.points, -1) if mesh.order > 1 else mesh.points)[mesh.cells]
    corners = nodes[:, : len(corners_of(mesh.cell_type))]
    weights = linear_weights(mesh.cell_type, lagrange(mesh.cell_type, mesh.order).points)
    np.testing.assert_allclose(nodes, weights @ corners, atol=1e-12)
    return corners


def check_box(mesh, sides):
    """The cells fill the box without cracks, and the groups of `write_gmsh` are where they belong."""
    corners = straight_corners(mesh)
    assert describe(mesh)["measure"] == pytest.approx(np.prod(sides), rel=1e-12)
    assert len(np.unique(mesh.points.round(9), axis=0)) == len(mesh.points) == len(np.unique(mesh.cells))

    near = corners[:, :, 0].mean(axis=1) < 1
    assert mesh.cell_groups["near"].tolist() == np.flatnonzero(near).tolist()
    assert mesh.cell_groups["2"].tolist() == np.flatnonzero(~near).tolist()

    points = (bend(mesh.points, -1) if mesh.order > 1 else mesh.points).round(9)
    local = basix.topology(basix.CellType[mesh.cell_type])[mesh.dimension - 1]
    uses = Counter(tuple(sorted(facet)) for cell in mesh.cells[:, local].tolist() for facet in cell)
    outer = [list(facet) for facet, count in uses.items() if count == 1]
    assert all(
        ((points[facet] == 0).all(axis=0) | (points[facet] == sides).all(axis=0)).any() for facet in outer
    )
    start = sorted(facet for facet in outer if (points[facet, 0] == 0).all())
    assert sorted(np.sort(mesh.facet_groups["start"]).tolist()) == start


def group_counts(mesh):
    return {name: (group["dimension"], group["count"]) for name, group in describe(mesh)["groups"].items()}


def facet_centres(mesh, name):
    return sorted(mesh.points[mesh.facet_groups[name]].mean(axis=1).round(9).tolist())


def read_text(path, text):
    path.write_text(text)
    return read_mesh(path)


def refusal(path):
    """The message with which a file is refused, which must name it."""
    with pytest.raises(InputError) as error:
        read_mesh(path)
    assert str(error.value).startswith(f"{path}: ")
    return str(error.value)


@contextmanager
def locked(source):
    """A copy of the file, with a lock that keeps out all readers that ask for one."""
    path = Path(shutil.copy(source, "."))
    with path.open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield path
