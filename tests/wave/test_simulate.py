"""From a mesh file to the waves for ParaView."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkCommonDataModel import vtkGenericCell
from vtkmodules.vtkIOHDF import vtkHDFReader

import fxwave
from fxwave.case.meshes.read import read_mesh
from fxwave.case.tables.points import Points
from fxwave.elements.locate import Locator
from fxwave.elements.specimen import file_specimen
from fxwave.wave.sensing.cones import Cones

from .grids import DIMENSIONS, grid, on_one_rank
from .lab import SELF, WORLD, assert_same, distance, outputs, rig, tables

pytestmark = [pytest.mark.two_ranks, pytest.mark.usefixtures("folder")]

ROOT = Path(__file__).parents[2]
PUBLIC = ROOT.parent / "shared" / "meshes"


def frames(path):
    reader = vtkHDFReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    for time in reader.GetOutputInformation(0).Get(reader.GetExecutive().TIME_STEPS()):
        reader.UpdateTimeStep(time)
        yield time, reader.GetOutput()


def probed(frame, field):
    """A point in each cell and the field there, both through VTK's own shape functions."""
    cell, values, rows = vtkGenericCell(), vtk_to_numpy(frame.GetPointData().GetArray(field)), []
    for index in range(frame.GetNumberOfCells()):
        frame.GetCell(index, cell)
        point, weights = [0.0] * 3, [0.0] * cell.GetNumberOfPoints()
        cell.EvaluateLocation(reference(0), [0.13, 0.22, 0.37], point, weights)
        rows.append([*point, values[[cell.GetPointId(node) for node in range(len(weights))]] @ weights])
    return np.array(rows)


@pytest.mark.parametrize(
    ("cell_type", "degree"),
    [
        ("interval", 3),
        ("triangle", 1),
        ("triangle", 3),
        ("quadrilateral", 2),
        ("tetrahedron", 3),
        ("hexahedron", 1),
    ],
)
def test_waves_read_back_through_vtk(cell_type, degree):
    dimension, data = DIMENSIONS[cell_type], grid(cell_type, 2)
    case = tables(
        dimension,
        mesh={"degree": degree},
        time={"step": 0.3},
        boundary={"default": "free", "fixed": "x == 0"},
    )
    mesh = file_specimen(WORLD, data if WORLD.rank == 0 else None, None).mesh
    fxwave.simulate(fxwave.build_case(case), "out", mesh=mesh)

    with rig(case, data, comm=SELF) as alone:
        waves, times = alone.stacked(alone.operator.waves(alone.truth)), []
        for (time, frame), u in zip(frames("out/waves.vtkhdf"), waves, strict=True):
            times.append(time)
            assert frame.GetNumberOfCells() == len(data.cells)
            assert frame.GetNumberOfPoints() == (2 * degree + 1) ** dimension
            shown = probed(frame, "wave_2")
            points = Points(("",) * len(shown), shown[:, :dimension])
            rows = Cones(Locator(alone.discretisation.specimen), points, 0, role="sensor", mean=True).rows(
                alone.discretisation
            )
            assert np.abs(shown[:, 3] - rows @ u[:, 1]).max() < 1e-6 * np.abs(waves).max()
    assert times == pytest.approx([0, 0.3, 0.6, 0.9])


def test_a_rank_without_cells_writes_its_share():
    data = grid("triangle", 2)
    fxwave.simulate(fxwave.build_case(tables(2)), "out", mesh=on_one_rank(data, WORLD.size - 1))
    assert {frame.GetNumberOfCells() for _, frame in frames("out/waves.vtkhdf")} == {len(data.cells)}


def test_source_groups_share_a_mesh_file():
    file = ROOT / "meshes" / "bonded-strip.msh"
    mesh = read_mesh(file)
    centres = mesh.points[mesh.cells[[0, 100, 200]]].mean(axis=1).tolist()
    size = np.ptp(mesh.points, axis=0).min()
    places = {"positions": centres, "radius": size / 4}
    case = tables(2, count=3, mesh={"file": str(file), "degree": 1}, sources=places, sensors=places)
    case["medium"], case["time"]["step"] = {"speed": size / 4}, 0.3
    grouped = case | {"parallel": {"source_groups": WORLD.size}}
    assert_same(outputs(grouped), outputs(case, comm=SELF))

    fxwave.simulate(fxwave.build_case(grouped), "grouped")
    fxwave.simulate(fxwave.build_case(case), "split")
    (*_, (_, ours)), (*_, (_, theirs)) = (frames(f"{name}/waves.vtkhdf") for name in ("grouped", "split"))
    points = [vtk_to_numpy(frame.GetPoints().GetData()) for frame in (ours, theirs)]
    waves = [vtk_to_numpy(frame.GetPointData().GetArray("wave_3")) for frame in (ours, theirs)]
    assert distance(waves[0], waves[1][KDTree(points[1]).query(points[0])[1]]) < 1e-6


def test_public_meshes_keep_their_size_when_distributed():
    if not PUBLIC.is_dir():
        pytest.skip("the public meshes are not part of the project")
    with (PUBLIC / "SOURCES.tsv").open(encoding="utf-8") as lines:
        rows = list(csv.DictReader(lines, delimiter="\t"))
    for row in rows:
        specimen = file_specimen(WORLD, read_mesh(PUBLIC / row["file"]) if WORLD.rank == 0 else None, None)
        assert specimen.dimension == int(row["gdim"]), row["file"]
        assert specimen.measure == pytest.approx(float(row["measure"]), rel=1e-9), row["file"]
        assert WORLD.allreduce(len(specimen.boundary)) > 0
