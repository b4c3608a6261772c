"""Files written by VTK itself, with nodes where VTK's own cells say that they lie."""

import re

import meshio
import numpy as np
import pytest
from case.meshes import samples
from case.meshes.samples import facet_centres, group_counts, read_text, refusal
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridWriter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from fxwave.case.meshes.describe import describe
from fxwave.case.meshes.read import read_mesh

SQUARE = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]


def make_grid(points, cells, **arrays):
    grid = model.vtkUnstructuredGrid()
    grid.SetPoints(vtkPoints())
    grid.GetPoints().SetData(numpy_to_vtk(np.array(points, dtype=float), deep=True))
    for code, nodes in cells:
        grid.InsertNextCell(code, len(nodes), list(nodes))
    for name, values in arrays.items():
        array = numpy_to_vtk(np.array(values), deep=True)
        array.SetName(name)
        grid.GetCellData().AddArray(array)
    return grid


def write(path, grid, *settings, version=None):
    writer = vtkXMLUnstructuredGridWriter() if path.suffix == ".vtu" else vtkUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetFileName(str(path))
    for setting in settings:
        getattr(writer, setting)()
    if version:
        writer.SetFileVersion(version)
    writer.Write()
    return path


def tagged_square(**arrays):
    return make_grid(SQUARE, [(5, [0, 1, 2]), (3, [0, 1]), (7, [0, 2, 3])], **arrays)


@pytest.mark.parametrize(
    ("name", "count", "measure"),
    [
        ("QuadraticEdge", 3, 1),
        ("QuadraticTriangle", 6, 1 / 2),
        ("Pixel", 4, 1),
        ("QuadraticQuad", 8, 1),
        ("BiQuadraticQuad", 9, 1),
        ("QuadraticTetra", 10, 1 / 6),
        ("Voxel", 8, 1),
        ("Hexahedron", 8, 1),
        ("QuadraticHexahedron", 20, 1),
        ("TriQuadraticHexahedron", 27, 1),
        ("Wedge", 6, 1 / 2),
        ("QuadraticWedge", 15, 1 / 2),
        ("BiQuadraticQuadraticWedge", 18, 1 / 2),
        ("Pyramid", 5, 1 / 3),
        ("QuadraticPyramid", 13, 1 / 3),
        ("LagrangeCurve", 4, 1),
        ("LagrangeTriangle", 15, 1 / 2),
        ("LagrangeQuadrilateral", 16, 1),
        ("LagrangeTetra", 20, 1 / 6),
        ("LagrangeTetra", 35, 1 / 6),
        ("LagrangeHexahedron", 64, 1),
        ("LagrangeWedge", 18, 1 / 2),
    ],
)
def test_node_order(tmp_path, name, count, measure):
    cell = getattr(model, "vtk" + name)()
    cell.GetPointIds().SetNumberOfIds(count)
    cell.GetPoints().SetNumberOfPoints(count)
    if hasattr(cell, "SetUniformOrderFromNumPoints"):
        cell.SetUniformOrderFromNumPoints(count)
    cell.Initialize()
    places = np.reshape(cell.GetParametricCoords(), (-1, 3))[:count]
    if name == "QuadraticPyramid":  # VTK gives these four nodes in a cube that it collapses.
        places[9:] = (places[:4] + places[4]) / 2
    points = places if cell.IsLinear() else samples.bend(places)
    mesh = read_mesh(write(tmp_path / "one.vtu", make_grid(points, [(cell.GetCellType(), range(count))])))
    samples.straight_corners(mesh)
    assert describe(mesh)["measure"] == pytest.approx(measure)


def test_old_files_swap_two_edges_of_a_lagrange_hexahedron(tmp_path):
    places = np.reshape(model.vtkTriQuadraticHexahedron().GetParametricCoords(), (-1, 3))
    grid = make_grid(samples.bend(places), [(72, [*range(18), 19, 18, *range(20, 27)])])
    path = write(tmp_path / "old.vtu", grid, "SetDataModeToAscii")
    samples.straight_corners(read_text(path, re.sub(r'version="2\.\d"', 'version="1.0"', path.read_text())))


@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZMA"])
@pytest.mark.parametrize(
    "settings",
    [
        ["SetDataModeToAscii"],
        ["SetDataModeToBinary"],
        ["SetDataModeToBinary", "SetByteOrderToBigEndian", "SetHeaderTypeToUInt64"],
        ["SetDataModeToAppended"],
        ["SetDataModeToAppended", "EncodeAppendedDataOff"],
    ],
)
def test_encodings(tmp_path, settings, compressor):
    grid = tagged_square(material=[4, 9, 5], stress=[1.0, 2.0, 3.0], vtkOriginalCellIds=[1, 2, 3])
    mesh = read_mesh(write(tmp_path / "square.vtu", grid, f"SetCompressorTypeTo{compressor}", *settings))
    assert mesh.points.tolist() == [point[:2] for point in SQUARE]
    assert group_counts(mesh) == {"4": (2, 1), "5": (2, 1), "9": (1, 1)}
    assert facet_centres(mesh, "9") == [[0.5, 0]]


def test_several_arrays_lend_their_names_to_the_groups(tmp_path):
    grid = tagged_square(material=[4, 4, 4], ply=[0, 0, 1], unused=[0, 0, 0])
    assert set(read_mesh(write(tmp_path / "square.vtu", grid)).cell_groups) == {
        "material:4",
        "ply:0",
        "ply:1",
    }


def test_pieces_are_joined(tmp_path):
    piece = """<Piece NumberOfPoints="4" NumberOfCells="2">
      <Points><DataArray type="Float32" NumberOfComponents="3">
      {0} 0 0 {1} 0 0 {1} 1 0 {0} 1 0</DataArray></Points>
      <Cells><DataArray type="Int32" Name="connectivity">0 1 2 0 2 3</DataArray>
      <DataArray type="Int32" Name="offsets">3 6</DataArray>
      <DataArray type="UInt8" Name="types">5 5</DataArray></Cells></Piece>"""
    pieces = piece.format(0, 1) + piece.format(1, 3)
    text = f'<VTKFile version="2.2"><UnstructuredGrid>{pieces}</UnstructuredGrid></VTKFile>'
    facts = describe(read_text(tmp_path / "pieces.vtu", text))
    assert (facts["vertices"], facts["bodies"], facts["measure"]) == (6, 1, pytest.approx(3))


@pytest.mark.parametrize("mode", ["SetFileTypeToASCII", "SetFileTypeToBinary"])
@pytest.mark.parametrize(("version", "scalars"), [(42, "material"), (51, "stress")])
def test_legacy_files(tmp_path, mode, version, scalars):
    grid = tagged_square(material=np.int32([4, 9, 5]), stress=[1.0, 2.0, 3.0])
    grid.GetCellData().SetActiveScalars(scalars)
    mesh = read_mesh(write(tmp_path / "square.vtk", grid, mode, version=version))
    assert group_counts(mesh) == {"4": (2, 1), "5": (2, 1), "9": (1, 1)}
    assert facet_centres(mesh, "9") == [[0.5, 0]]


@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
def test_unknown_cells_are_not_left_out_in_silence(tmp_path, suffix):
    grid = make_grid([*SQUARE, [2, 0, 0]], [(5, [1, 4, 2]), (6, [0, 1, 3, 2])])
    assert "not supported" in refusal(write(tmp_path / f"strip{suffix}", grid))


def test_a_node_beyond_the_points_is_refused(tmp_path):
    meshio.write(
        tmp_path / "bad.vtu", meshio.Mesh(np.array(SQUARE, dtype=float), [("triangle", [[0, 1, -1]])])
    )
    assert "not among the 4" in refusal(tmp_path / "bad.vtu")


@pytest.mark.parametrize("kind", ["int8", "uint8", "int16", "uint16", "int32", "uint32"])
def test_legacy_groups_of_any_width(tmp_path, kind):
    source = meshio.Mesh(
        SQUARE, [("triangle", [[0, 1, 2], [0, 2, 3]])], cell_data={"part": [np.array([3, 4], kind)]}
    )
    meshio.write(tmp_path / "narrow.vtk", source)
    assert list(read_mesh(tmp_path / "narrow.vtk").cell_groups) == ["3", "4"]
