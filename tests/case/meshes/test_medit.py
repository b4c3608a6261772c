import meshio
import pytest
from case.meshes.samples import facet_centres, group_counts, read_text, refusal

from fxwave.case.meshes.describe import describe
from fxwave.case.meshes.read import read_mesh

SQUARE = """MeshVersionFormatted 2
Dimension
2
# Vertices of a square
Vertices 4
0 0 5
1.0D0 0 5
1 1 0
0 1e0 0
Corners 1 1
Triangles
2
1 2 3 1
1 3 4 2
"""


def test_references_become_groups(tmp_path):
    mesh = read_text(tmp_path / "square.mesh", SQUARE + "Edges 1 2 3 8\nEnd\n")
    assert group_counts(mesh) == {"1": (2, 1), "2": (2, 1), "8": (1, 1)}
    assert facet_centres(mesh, "8") == [[1, 0.5]]


def test_references_of_vertices_stand_in_for_facets(tmp_path):
    assert facet_centres(read_text(tmp_path / "square.mesh", SQUARE), "5") == [[0.5, 0]]


def test_one_coordinate_and_no_end(tmp_path):
    text = "MeshVersionFormatted 1\nDimension 1\nVertices\n3\n-1 4\n0 0\n3 0\nEdges\n2\n1 2 0\n2 3 0"
    mesh = read_text(tmp_path / "rod.mesh", text)
    assert (describe(mesh)["measure"], group_counts(mesh)) == (pytest.approx(4), {"4": (0, 1)})


def test_binary(tmp_path):
    source = meshio.Mesh(
        [[0.0, 0.0], [4.0, 0.0], [0.0, 1.0]], [("triangle", [[0, 1, 2]])], cell_data={"ref": [[3]]}
    )
    meshio.write(tmp_path / "one.meshb", source)
    mesh = read_mesh(tmp_path / "one.meshb")
    assert (describe(mesh)["measure"], group_counts(mesh)) == (pytest.approx(2), {"3": (2, 1)})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SQUARE + "Edges 2 2 3 8", "Edges does not hold"),
        (SQUARE + "Edges 1 2 3.5 8", "whole number"),
        (SQUARE + "TrianglesP3 0", "not supported"),
        ("MFEM mesh v1.0\ndimension\n2\nvertices\n0", "not a Medit mesh"),
    ],
)
def test_refusals(tmp_path, text, cause):
    (tmp_path / "bad.mesh").write_text(text)
    assert cause in refusal(tmp_path / "bad.mesh")
