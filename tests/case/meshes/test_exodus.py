"""Exodus, held against the reader of VTK."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import pyvista
from case.meshes.samples import FAULTS, facet_centres, locked
from netCDF4 import Dataset
from vtkmodules.vtkIOExodus import vtkExodusIIReader

from fxwave.case.meshes.describe import describe
from fxwave.case.meshes.read import read_mesh

SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], float)
CUBE = np.vstack([SQUARE, SQUARE + np.array([0, 0, 1])])


def write_exodus(kind, points, side):
    sizes = {
        "len_string": 33,
        "len_name": 33,
        "time_step": None,
        "num_dim": points.shape[1],
        "num_nodes": len(points),
    }
    sizes |= {"num_nod_per_el1": len(points)}
    sizes |= dict.fromkeys(["num_elem", "num_el_blk", "num_el_in_blk1", "num_side_sets", "num_side_ss1"], 1)
    with Dataset("a.exo", "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.setncatts({"api_version": np.float32(5.1), "version": np.float32(5.1), "title": ""})
        file.floating_point_word_size, file.file_size = np.int32(8), np.int32(1)
        for name, size in sizes.items():
            file.createDimension(name, size)
        file.createVariable("time_whole", "f8", "time_step")
        for axis, values in zip("xyz", points.T, strict=False):
            file.createVariable(f"coord{axis}", "f8", "num_nodes")[:] = values
        file.createVariable("connect1", "i4", ("num_el_in_blk1", "num_nod_per_el1"))[:] = (
            np.arange(len(points)) + 1
        )
        file["connect1"].elem_type = kind
        lists = {
            "eb_prop1": 10,
            "eb_status": 1,
            "ss_prop1": 20,
            "ss_status": 1,
            "elem_ss1": 1,
            "side_ss1": side,
        }
        for name, value in lists.items():
            axis = {"eb": "num_el_blk", "ss": "num_side_sets"}.get(name[:2], "num_side_ss1")
            file.createVariable(name, "i4", axis)[:] = value
        file["eb_prop1"].setncattr("name", "ID")
        file["ss_prop1"].setncattr("name", "ID")
        file.createVariable("eb_names", "S1", ("num_el_blk", "len_name"))[0, :5] = np.array(
            list("steel"), "S1"
        )
    return Path("a.exo")


@pytest.mark.parametrize(
    ("kind", "corners", "sides"),
    [("HEX8", range(8), 6), ("TETRA4", [0, 1, 3, 4], 4), ("WEDGE", [0, 1, 3, 4, 5, 7], 5)],
)
def test_exodus_side_sets_agree_with_vtk(kind, corners, sides):
    for side in range(1, sides + 1):
        mesh = read_mesh(write_exodus(kind, CUBE[list(corners)], side))
        expected = vtk_side_set()
        assert set(map(tuple, mesh.points[mesh.facet_groups["20"].ravel()])) == set(map(tuple, expected))
        assert list(mesh.cell_groups) == ["steel"]


def test_exodus_has_its_own_order_of_the_nodes_on_edges():
    edges = [[int(corner) for corner in edge] for edge in "01 12 23 30 04 15 26 37 45 56 67 74".split()]  # noqa: SIM905
    mesh = read_mesh(write_exodus("HEX20", np.vstack([CUBE, CUBE[edges].mean(axis=1)]), 1))
    assert (mesh.order, describe(mesh)["measure"]) == (2, pytest.approx(1))


def vtk_side_set():
    reader = vtkExodusIIReader()
    reader.SetFileName("a.exo")
    reader.UpdateInformation()
    reader.SetSideSetArrayStatus(reader.GetSideSetArrayName(0), 1)
    reader.Update()
    return pyvista.wrap(reader.GetOutput())["Side Sets"][0].points


@pytest.mark.parametrize(
    ("kind", "corners", "dimension", "edges"),
    [
        ("SHELL4", 4, 3, [3, 4, 5, 6]),
        ("SHELL", 4, 2, [3, 4, 5, 6]),
        ("QUAD4", 4, 3, [1, 2, 3, 4]),
        ("TRISHELL3", 3, 3, [3, 4, 5]),
        ("TRI3", 3, 3, [3, 4, 5]),
        ("TRI3", 3, 2, [1, 2, 3]),
    ],
)
def test_the_edges_of_shells_and_plane_elements_agree_with_vtk(kind, corners, dimension, edges):
    for side in edges:
        mesh = read_mesh(write_exodus(kind, SQUARE[:corners, :dimension], side))
        assert facet_centres(mesh, "20") == [vtk_side_set()[:, :2].mean(axis=0).tolist()]


def test_the_face_of_a_shell_is_no_boundary():
    mesh = read_mesh(write_exodus("SHELL4", SQUARE, 1))
    assert (mesh.facet_groups, mesh.notes) == ({}, ('Left out: 1 side of "20", as no facet of a cell.',))


@pytest.mark.parametrize("name", ["shell.exo", "trishell.exo"])
def test_a_shell_has_its_boundaries_on_the_right_edges(name):
    mesh = read_mesh(FAULTS / name)
    assert (facet_centres(mesh, "bottom"), facet_centres(mesh, "right")) == ([[0.5, 0]], [[1, 0.5]])


def test_triangles_that_are_numbered_as_in_two_dimensions_are_read_so_with_a_note():
    shutil.copy(FAULTS / "trishell.exo", "a.exo")
    with Dataset("a.exo", "r+") as file:
        file["connect1"].elem_type = "TRI3"
        for name in ("side_ss1", "side_ss2"):
            file[name][:] -= 2
    mesh = read_mesh(Path("a.exo"))
    assert (facet_centres(mesh, "bottom"), facet_centres(mesh, "right")) == ([[0.5, 0]], [[1, 0.5]])
    assert "taken for edges" in mesh.notes[0]


def test_a_locked_exodus_file_is_read():
    with locked(FAULTS / "quad.exo") as path:
        assert facet_centres(read_mesh(path), "top") == [[0.5, 1]]
