"""Nastran's bulk data."""

from pathlib import Path

import numpy as np
import pytest
from case.meshes.samples import FAULTS, group_counts, read_text, refusal

from fxwave.case.meshes.describe import describe
from fxwave.case.meshes.read import mesh_files, read_mesh

SQUARE = "GRID,1,,0.,0.\nGRID,2,,1.,0.\nGRID,3,,1.,1.\nGRID,4,,0.,1.\n"
QUAD = "CQUAD4,1,7,1,2,3,4\n"
CUBE = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], float)


def grids(points):
    return "".join(f"GRID,{n},,{x},{y},{z}\n" for n, (x, y, z) in enumerate(points, start=1))


def read(text):
    return read_text(Path("a.bdf"), text)


@pytest.mark.parametrize(
    "name", ["blankpid", "blankz", "celas", "theta", "cplstn", "grdset", "large", "lower"]
)
def test_legal_cards_give_both_cells(name):
    mesh = read_mesh(FAULTS / f"{name}.bdf")
    left = 10 if name == "grdset" else 0
    assert describe(mesh)["bounds"] == [[left, 0], [left + 2, 1]]
    assert group_counts(mesh) == {"1": (2, 1), "2": (2, 1)}
    assert mesh.notes == (("Left out: 1 CELAS1.",) if name == "celas" else ())


@pytest.mark.parametrize("name", ["hexa", "hexafree"])
def test_a_continuation_needs_no_mark(name):
    assert describe(read_mesh(FAULTS / f"{name}.bdf"))["measure"] == pytest.approx(1)


@pytest.mark.parametrize(
    "card",
    [
        "CHEXA,1,1,1,2,3,4,5,6,7,8",
        "CHEXA,1,1,1,2,3,4,5,6,+A\n$ a comment, with a comma\n+A,7,8",
        "CHEXA,1,1,1,2,3,4,5,6,+A\nMAT1,1,2.,,.3,,,,,+B\n+A,7,8\n+B,1.",
        "CHEXA\t1\t1\t1\t2\t3\t4\t5\t6\n\t7\t8",
        "CHEXA*,1,1,1,2\n*,3,4,5,6\n*,7,8",
        "chexa          1       1       1       2       3       4       5       6+E1\n+E1            7       8 $ end",
    ],
)
def test_every_layout_of_fields_gives_the_cube(card):
    text = f"$ BEGIN BULK follows\nSOL 101\nCEND\nbegin bulk\n{grids(CUBE)}{card}\nENDDATA\n{QUAD}"
    mesh = read(text)
    assert (describe(mesh)["measure"], group_counts(mesh)) == (pytest.approx(1), {"1": (3, 1)})


@pytest.mark.parametrize("number", ["2.5", "25.-1", ".25+1", "2.5D0", "0.25e+01"])
def test_every_spelling_of_a_number(number):
    mesh = read(f"GRID,1\nGRID,2,,{number}\nCONROD,1,1,2,3,1.\n")
    assert describe(mesh)["bounds"] == [[0], [2.5]]


@pytest.mark.parametrize(
    ("name", "corners", "edges", "measure"),
    [
        ("CHEXA", range(8), "01 12 23 30 04 15 26 37 45 56 67 74", 1),
        ("CPENTA", [0, 1, 3, 4, 5, 7], "01 12 20 03 14 25 34 45 53", 1 / 2),
        ("CPYRAM", range(5), "01 12 23 30 04 14 24 34", 1 / 3),
        ("CTETRA", [0, 1, 3, 4], "01 12 20 03 13 23", 1 / 6),
        ("CQUAD8", range(4), "01 12 23 30", 1),
        ("CTRAX6", range(3), "01 12 20", 1 / 2),
    ],
)
@pytest.mark.parametrize("omitted", [0, 2])
def test_nodes_on_edges_may_be_left_out(name, corners, edges, measure, omitted):
    points = CUBE[list(corners)]
    points = np.vstack([points, [points[[int(a), int(b)]].mean(axis=0) for a, b in edges.split()]])
    nodes = [str(number) for number in range(1, len(points) + 1)]
    nodes[len(corners) : len(corners) + omitted] = [""] * omitted
    mesh = read(f"{grids(points)}{name},1,1,{','.join(nodes)}\n")
    assert (mesh.order, describe(mesh)["measure"]) == (2, pytest.approx(measure))


@pytest.mark.parametrize("name", ["CTRIAX6", "CTRAX6"])
def test_an_axisymmetric_triangle_may_be_listed_along_its_rim(name):
    points = [(0, 0, 0), (1, 0, 0), (2, 0, 0), (1, 0, 1), (0, 0, 2), (0, 0, 1)]
    assert describe(read(f"{grids(points)}{name},1,1,1,2,3,4,5,6"))["measure"] == pytest.approx(2)


def test_coordinate_systems_may_build_on_each_other():
    """The cylinder's axis is x through (5, 0, 0), and its angle counts from y. The sphere sits on that axis."""
    text = """GRID,1,1,0.,0.,0.\nGRID,2,1,2.,0.,0.\nGRID,3,1,3.,90.,0.\nGRID,4,2,4.,0.,0.\nGRID,5,3,0.,0.,0.
CORD2S,2,1,0.,0.,1.,0.,0.,2.\n,1.,0.,1.
CORD2C,1,,5.,0.,0.,6.,0.,0.\n,5.,1.,0.
CORD1R,9,1,2,3,3,4,1,2
CTETRA,1,1,1,2,3,5"""
    np.testing.assert_allclose(read(text).points, [[5, 0, 0], [5, 2, 0], [5, 0, 3], [10, 0, 0]], atol=1e-12)


def test_included_files_are_read_and_belong_to_the_mesh():
    Path("parts").mkdir()
    Path("parts/grids.dat").write_text(SQUARE)
    assert group_counts(read(f"BEGIN BULK\nINCLUDE 'parts\\\n  grids.dat'\n{QUAD}")) == {"7": (2, 1)}
    assert mesh_files(Path("a.bdf")) == [Path("a.bdf"), Path("parts/grids.dat")]


def test_every_card_that_is_skipped_is_named():
    mesh = read(f"{SQUARE}{QUAD}RBE2,3,1,123,2\nCQUADZ,2,1,1,2,3,4\nMAT1,1,2.\nSPC1,1,1,1\nSPC1,1,1,2\n")
    assert mesh.notes == ("Left out: 1 RBE2, 1 CQUADZ.", "Cards that were not read: 1 MAT1, 2 SPC1.")


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ("CTRIA3,2,1,1,2", "CTRIA3 at line 6: it needs 3 corners"),
        ("GRID,5,,1.x", 'GRID at line 6: expected a number, found "1.X"'),
        ("GRID,5,8,1.", "coordinate system 8"),
        ("GRID,5,8\nCORD2R,8,8,0.,0.,0.,0.,0.,1.,1.", "refers to itself"),
        ("CQUAD4 2 1 1 2 3 4", "neither eight columns wide nor"),
        ("=,*1,=", "replication"),
        ("BEGIN SUPER=2\nGRID,1,,5.", "several superelements have a GRID 1"),
        ("INCLUDE 'a.bdf'", "includes itself"),
        ("INCLUDE 'b.bdf'", "b.bdf is missing"),
    ],
)
def test_what_cannot_be_read_is_named(extra, cause):
    Path("a.bdf").write_text(SQUARE + QUAD + extra)
    assert cause in refusal(Path("a.bdf"))
