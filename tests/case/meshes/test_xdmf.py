import h5py
import meshio
import numpy as np
import pytest
from case.meshes.samples import facet_centres, group_counts, read_text, refusal

from fxwave.case.meshes.describe import describe
from fxwave.case.meshes.read import mesh_files, read_mesh

GEOMETRY = '<Geometry GeometryType="XY"><DataItem Dimensions="4 2">0 0 1 0 1 1 0 1</DataItem></Geometry>'
TOPOLOGY = '<Topology TopologyType="Triangle"><DataItem NumberType="UInt">0 1 2 0 2 3</DataItem></Topology>'
MESH = f'<Grid Name="mesh">{TOPOLOGY}{GEOMETRY}</Grid>'


def document(grids):
    return f'<?xml version="1.0"?><!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []><Xdmf><Domain>{grids}</Domain></Xdmf>'


def write_mixed(path, **options):
    points = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [3, 0]], dtype=float)
    cells = [("line", [[3, 0]]), ("quad", [[0, 1, 2, 3]]), ("vertex", [[4]]), ("triangle", [[1, 4, 2]])]
    tags = {"gmsh:physical": [[7], [1], [8], [2]], "gmsh:geometrical": [[1], [2], [3], [4]]}
    meshio.write(path, meshio.Mesh(points, cells, cell_data=tags), **options)
    return path


@pytest.mark.parametrize("options", [{"compression": "gzip"}, {"data_format": "XML"}])
def test_a_mixed_topology_from_meshio(tmp_path, options):
    mesh = read_mesh(write_mixed(tmp_path / "mixed.xdmf", **options))
    assert describe(mesh)["measure"] == pytest.approx(2)
    assert group_counts(mesh) == {"1": (2, 2), "2": (2, 1), "7": (1, 1)}
    assert facet_centres(mesh, "7") == [[0, 0.5]]


def test_legacy_dolfin_has_a_second_grid_of_the_same_name(tmp_path):
    facets = """<Grid Name="mesh">
      <Topology TopologyType="PolyLine" NodesPerElement="2"><DataItem>0 1 1 2</DataItem></Topology>
      <Geometry Reference="XML">/Xdmf/Domain/Grid/Geometry</Geometry>
      <Attribute Name="f" Center="Cell"><DataItem Dimensions="2 1">0 3</DataItem></Attribute></Grid>"""
    mesh = read_text(tmp_path / "legacy.xdmf", document(MESH + facets))
    assert group_counts(mesh) == {"0": (1, 1), "3": (1, 1)}
    assert facet_centres(mesh, "3") == [[1, 0.5]]


def test_a_time_series_gives_its_first_mesh(tmp_path):
    moved = MESH.replace("1 1 0 1<", "1 2 0 2<")
    series = f'<Grid GridType="Collection" CollectionType="Temporal">{MESH}{moved}</Grid>'
    assert describe(read_text(tmp_path / "series.xdmf", document(series)))["measure"] == pytest.approx(1)
    (tmp_path / "two.xdmf").write_text(document(MESH + moved))
    assert "several meshes" in refusal(tmp_path / "two.xdmf")


def test_the_data_file_is_a_companion(tmp_path):
    path, data = write_mixed(tmp_path / "mixed.xdmf"), tmp_path / "mixed.h5"
    path.write_text(path.read_text().replace("mixed.h5", r"C:\old\place\mixed.h5"))
    assert mesh_files(path) == [path, data]
    assert len(read_mesh(path).cells) == 3

    with h5py.File(data, "w") as file:
        file.create_dataset("data0", shape=(10**12, 2), dtype=float, chunks=(8, 2))
    assert "more than" in refusal(path)
    h5py.File(data, "w").close()
    assert "mixed.h5 has no dataset" in refusal(path)
    data.write_text("not HDF5")
    assert "mixed.h5 cannot be read" in refusal(path)
    data.unlink()
    assert "mixed.h5 is missing" in refusal(path)
