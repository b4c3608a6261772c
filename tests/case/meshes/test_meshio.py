"""Nastran, MED and Exodus, and what meshio writes for Abaqus."""

from pathlib import Path

import meshio
import numpy as np
import pytest
import pyvista
from case.meshes.samples import facet_centres, group_counts, read_text
from netCDF4 import Dataset
from vtkmodules.vtkIOExodus import vtkExodusIIReader

from fxwave.case.meshes.describe import describe
from fxwave.case.meshes.read import read_mesh

SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], float)
CUBE = np.vstack([SQUARE, SQUARE + np.array([0, 0, 1])])
HALVES = [("triangle", np.array([[0, 1, 2], [0, 2, 3]]))]


def test_nastran_properties_are_groups():
    nodes = "".join(f"GRID,{n},,{x},{y},{z}\n" for n, (x, y, z) in enumerate(SQUARE, start=11))
    mesh = read_text(Path("a.bdf"), nodes + "CTRIA3,1,5,11,12,13\nCTRIA3,2,6,11,13,14\nRBE2,3,11,123,12\n")
    assert describe(mesh)["measure"] == pytest.approx(1)
    assert group_counts(mesh) == {"5": (2, 1), "6": (2, 1)}
    assert mesh.notes == ("Left out: 1 RBE2.",)


def test_med_families_are_groups():
    source = meshio.Mesh(SQUARE, [*HALVES, ("line", [[0, 1]])], cell_data={"cell_tags": [[-1, -2], [-3]]})
    source.cell_tags = {-1: ["all", "lower"], -2: ["all"], -3: ["base"]}
    meshio.write("a.med", source)
    mesh = read_mesh(Path("a.med"))
    assert group_counts(mesh) == {"all": (2, 2), "lower": (2, 1), "base": (1, 1)}
    assert facet_centres(mesh, "base") == [[0.5, 0]]


def write_exodus(kind, points, side):
    sizes = {"len_string": 33, "len_name": 33, "time_step": None, "num_dim": 3, "num_nodes": len(points)}
    sizes |= {"num_nod_per_el1": len(points)}
    sizes |= dict.fromkeys(["num_elem", "num_el_blk", "num_el_in_blk1", "num_side_sets", "num_side_ss1"], 1)
    with Dataset("a.exo", "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.setncatts({"api_version": np.float32(5.1), "version": np.float32(5.1), "title": ""})
        file.floating_point_word_size, file.file_size = np.int32(8), np.int32(1)
        for name, size in sizes.items():
            file.createDimension(name, size)
        file.createVariable("time_whole", "f8", "time_step")
        for axis, values in zip("xyz", points.T, strict=True):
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
        mesh, reader = read_mesh(write_exodus(kind, CUBE[list(corners)], side)), vtkExodusIIReader()
        reader.SetFileName("a.exo")
        reader.UpdateInformation()
        reader.SetSideSetArrayStatus(reader.GetSideSetArrayName(0), 1)
        reader.Update()
        expected = pyvista.wrap(reader.GetOutput())["Side Sets"][0].points
        assert set(map(tuple, mesh.points[mesh.facet_groups["20"].ravel()])) == set(map(tuple, expected))
        assert list(mesh.cell_groups) == ["steel"]


def test_exodus_has_its_own_order_of_the_nodes_on_edges():
    edges = [[int(corner) for corner in edge] for edge in "01 12 23 30 04 15 26 37 45 56 67 74".split()]  # noqa: SIM905
    mesh = read_mesh(write_exodus("HEX20", np.vstack([CUBE, CUBE[edges].mean(axis=1)]), 1))
    assert (mesh.order, describe(mesh)["measure"]) == (2, pytest.approx(1))


def test_the_triangles_that_meshio_writes_for_abaqus_are_cells():
    meshio.write("a.inp", meshio.Mesh(SQUARE, HALVES))
    assert "R3D3" in Path("a.inp").read_text()
    assert describe(read_mesh(Path("a.inp")))["measure"] == pytest.approx(1)
