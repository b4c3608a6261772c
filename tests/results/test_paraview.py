from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import pyvista
from numpy.testing import assert_allclose, assert_array_equal
from results.specimens import ramp, unit_box, write_ramp, write_two_unknowns
from vtkmodules.vtkCommonDataModel import vtkGenericCell
from vtkmodules.vtkIOHDF import vtkHDFReader

from fxwave.results.cells import SHAPES, in_three_dimensions
from fxwave.results.lagrange import lattice, linear_cells
from fxwave.results.paraview import write_layout, write_paraview, write_series, write_waves
from fxwave.results.record import Layout


def read_vtkhdf(path):
    """The meshes of a series by time, as VTK reads them."""
    reader = vtkHDFReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    meshes = {}
    for t in reader.GetOutputInformation(0).Get(reader.GetExecutive().TIME_STEPS()) or [
        0
    ]:  # one time is none to VTK
        reader.UpdateTimeStep(t)
        meshes[t] = pyvista.wrap(reader.GetOutput()).copy()
    return meshes


def read_xdmf(path):
    """The arrays that an index points to, by time."""

    def follow(element):
        item = element.find("DataItem")
        name, dataset = item.text.split(":")
        with h5py.File(path.with_name(name)) as file:
            assert item.get("Dimensions").split() == [str(size) for size in file[dataset].shape]
            return file[dataset][()]

    return {
        float(grid.find("Time").get("Value")): {
            part.get("Name", part.tag): follow(part) for part in grid if part.tag != "Time"
        }
        for grid in ElementTree.parse(path).iterfind("Domain/Grid/Grid")
    }


@pytest.mark.parametrize("cell_type", SHAPES)
def test_both_formats_read_back_with_true_times_and_values(tmp_path, cell_type):
    grid, times = unit_box(cell_type, 2), [0, 1e-7 / 3, 2e-6]
    write_ramp(tmp_path, grid, times)
    assert write_paraview(tmp_path) == ["potential.vtkhdf", "potential.xdmf"]
    meshes, indexed = read_vtkhdf(tmp_path / "potential.vtkhdf"), read_xdmf(tmp_path / "potential.xdmf")
    assert list(meshes) == list(indexed) == times
    for t in times:
        assert_array_equal(np.sort(meshes[t].cells_dict[SHAPES[cell_type].vtk_type]), np.sort(grid.cells))
        assert_array_equal(meshes[t].points, in_three_dimensions(grid.points))
        assert_array_equal(indexed[t]["Geometry"], meshes[t].points)
        assert_array_equal(np.sort(indexed[t]["Topology"]), np.sort(grid.cells))
        for fields in (meshes[t], indexed[t]):
            assert_array_equal(fields["potential"], ramp(t, grid.points))
            assert_array_equal(fields["truth"], 2 * ramp(t, grid.points))
            assert_array_equal(fields["coverage"], t / times[-1])


def test_a_series_that_ends_early_writes_nothing(tmp_path):
    with pytest.raises(ValueError):
        write_series(
            tmp_path, "truth", grid=unit_box("interval"), times=[0, 1], fields={"truth": [np.ones(5)]}
        )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("cell_type", SHAPES)
def test_each_source_gets_its_own_wave_whatever_its_name(tmp_path, cell_type):
    shape, names = SHAPES[cell_type], ["a/b", "a.b", "a_b_2", "Süd <1>"]
    points = lattice(shape, 3) / 3
    write_waves(
        tmp_path,
        points=points,
        cells=np.arange(len(points))[None],
        vtk_type=shape.vtk_lagrange_type,
        times=[0, 1],
        names=names,
        slices=(np.outer(ramp(t, points), range(4)) for t in (0, 1)),
    )
    mesh, indexed = read_vtkhdf(tmp_path / "waves.vtkhdf")[1], read_xdmf(tmp_path / "waves.xdmf")[1]
    assert list(mesh.celltypes) == [shape.vtk_lagrange_type]
    assert indexed["Topology"].shape == (3 ** points.shape[1], len(shape.corners))
    for source, field in enumerate(["wave_a_b", "wave_a_b_2", "wave_a_b_2_3", "wave_Süd__1_"]):
        assert_array_equal(mesh[field], source * ramp(1, points))
        assert_array_equal(indexed[field], mesh[field])


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_lagrange_nodes_are_in_vtk_order_and_their_pieces_fill_the_cell(shape, degree):
    points = in_three_dimensions(lattice(shape, degree) / degree)
    nodes = np.arange(len(points))[None]
    mesh = pyvista.UnstructuredGrid([len(points), *nodes[0]], [shape.vtk_lagrange_type], points)
    cell, basis = vtkGenericCell(), np.zeros((len(points), len(points)))
    mesh.GetCell(0, cell)
    for point, row in zip(points, basis, strict=True):
        cell.InterpolateFunctions(point, row)
    assert_allclose(basis, np.eye(len(points)), atol=1e-12)

    pieces = pyvista.UnstructuredGrid({shape.vtk_type: linear_cells(shape, nodes)}, points)
    dimension = shape.corners.shape[1]
    sizes = pieces.compute_cell_sizes()[["Length", "Area", "Volume"][dimension - 1]]
    whole = [1, 1 / 2, 1 / 6][dimension - 1] if shape.is_simplex else 1
    assert_allclose(sizes, np.full(degree**dimension, whole / degree**dimension))
    assert len(np.unique(pieces.cell_centers().points, axis=0)) == degree**dimension


@pytest.mark.parametrize("degree", [1, 3])
@pytest.mark.parametrize("cell_type", ["tetrahedron", "hexahedron"])
def test_inverted_cells_are_turned_the_right_way_out(tmp_path, cell_type, degree):
    shape = SHAPES[cell_type]
    nodes = lattice(shape, degree) / degree
    points = np.vstack([nodes, -nodes])
    cells = np.arange(len(points)).reshape(2, -1)
    waves = {"times": [0, 1], "names": ["A"], "slices": np.zeros((2, len(points), 1))}
    write_waves(tmp_path, points=points, cells=cells, vtk_type=shape.vtk_lagrange_type, **waves)
    pieces = read_xdmf(tmp_path / "waves.xdmf")[0]["Topology"]
    volumes = pyvista.UnstructuredGrid({shape.vtk_type: pieces}, points).compute_cell_sizes()["Volume"]
    assert_allclose(volumes, (1 / 6 if shape.is_simplex else 1) / degree**3)


def test_layouts_read_back_with_names_and_radius(tmp_path):
    layout = Layout(["<A & B>", "Süd 東"], np.array([[0.1, 1e-9], [1 / 3, 2]]), 0.05)
    assert write_layout(tmp_path, layout, None) == ["sources.vtp"]
    assert write_layout(tmp_path, layout, layout) == ["sources.vtp", "sensors.vtp"]
    read = pyvista.read(tmp_path / "sensors.vtp")
    assert (list(read["name"]), list(read["radius"]), read.n_verts) == (layout.names, [0.05, 0.05], 2)
    assert_array_equal(read.points, in_three_dimensions(layout.positions))


def test_each_unknown_has_a_series_and_a_static_one_a_single_time(tmp_path):
    write_two_unknowns(tmp_path, grid := unit_box("triangle"))
    assert write_paraview(tmp_path) == ["speed.vtkhdf", "speed.xdmf", "damping.vtkhdf", "damping.xdmf"]
    speed, damping = (read_vtkhdf(tmp_path / f"{name}.vtkhdf") for name in ("speed", "damping"))
    assert (list(speed), list(damping)) == ([0], [0, 0.5, 2])
    assert set(speed[0].point_data) == {"speed", "truth", "coverage", "medium"}
    assert_array_equal(speed[0]["speed"], 3000 + grid.points[:, 0])
    assert_array_equal(damping[2]["damping"], ramp(2, grid.points))
    for name in ("coverage", "medium"):
        assert_array_equal(damping[2][name], grid.points[:, 0])
