import meshio
import numpy as np
import pytest
from case.meshes import samples
from case.meshes.samples import FAULTS, facet_centres, group_counts, read_text, refusal

import fxwave
from fxwave.case.meshes.describe import describe
from fxwave.case.meshes.namesakes import with_meant_groups
from fxwave.case.meshes.read import mesh_files, read_mesh

NODES = "*Node\n1, 0., 0.\n2, 1.,\n3, 2., 0.\n11, , 1.\n12, 1., 1.\n13, 2., 1., 0., 0., 0., 1.\n"
STRIP = NODES + "*Element, type=CPE4R, elset=Strip\n5, 1, 2, 12, 11\n7, 2, 3, 13, 12\n"
CUBE = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
CUBE_EDGES = [[0, 1], [1, 2], [2, 3], [3, 0], [4, 5], [5, 6], [6, 7], [7, 4], [0, 4], [1, 5], [2, 6], [3, 7]]
CUBE_FACES = [[0.5, 0.5, 0], [0.5, 0.5, 1], [0.5, 0, 0.5], [1, 0.5, 0.5], [0.5, 1, 0.5], [0, 0.5, 0.5]]


def one_element(name, points):
    nodes = "".join(f"{i}, {', '.join(map(str, point))}\n" for i, point in enumerate(points, 1))
    entries = [f"{number}," for number in [1, *range(1, len(points) + 1)]]
    return f"*NODE\n{nodes}*ELEMENT, TYPE={name}\n{' '.join(entries[:16])}\n{' '.join(entries[16:])}\n"


@pytest.mark.parametrize(
    "name", ["CPE3", "cps3t", "CPEG3H", "CAX3", "DC2D3", "AC2D3", "S3R", "STRI3", "M3D3", "DS3"]
)
def test_names_of_triangles(tmp_path, name):
    assert (
        read_text(tmp_path / "one.inp", one_element(name, [[0, 0], [1, 0], [0, 1]])).cell_type == "triangle"
    )


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("B22", [[0], [0.5], [1]]),
        ("T2D3", [[0], [0.5], [1]]),
        ("S8R5", [*CUBE[:4, :2], *CUBE[CUBE_EDGES[:4], :2].mean(axis=1)]),
        ("AC3D20", [*CUBE, *CUBE[CUBE_EDGES].mean(axis=1)]),
        ("C3D27R", [*CUBE, *CUBE[CUBE_EDGES].mean(axis=1), [0.5, 0.5, 0.5], *CUBE_FACES]),
    ],
)
def test_curved_elements_on_several_lines(tmp_path, name, points):
    mesh = read_text(tmp_path / "one.inp", one_element(name, samples.bend(points)))
    samples.straight_corners(mesh)
    assert (mesh.order, describe(mesh)["measure"]) == (2, pytest.approx(1))


def test_the_faces_of_a_brick(tmp_path):
    surfaces = "".join(f"*Surface, name=F{face}\n1, S{face}\n" for face in range(1, 7))
    mesh = read_text(tmp_path / "brick.inp", one_element("C3D8I", CUBE) + surfaces)
    assert [facet_centres(mesh, f"F{face}")[0] for face in range(1, 7)] == CUBE_FACES


def test_sets_and_surfaces(tmp_path):
    text = f"""** A comment, then a title\n*Heading\nA strip\n{STRIP}
*Element, type=SPRINGA, elset=Springs\n9, 1, 13
*ELSET, ELSET="Right half",\n generate\n7, 2000000000, 2
*elset, elset=Both\n"right HALF", 5,
*Nset, nset=Rim\n1, 2, 3,\n11, 12, 13
*Nset, nset=Joint\n2, 12
*Nset, nset=Around, elset="Right half"
*Surface, name=Top\nstrip, S3
*Surface, name=Free\n5
*Surface, type=NODE, name=End\n3, 1.\n13, 1.
*Node Print, nset=Rim\nU"""
    mesh = read_text(tmp_path / "strip.inp", text)
    assert {name: cells.tolist() for name, cells in mesh.cell_groups.items()} == {
        "Strip": [0, 1],
        "Right half": [1],
        "Both": [0, 1],
    }
    counts = {name: len(facets) for name, facets in mesh.facet_groups.items()}
    assert counts == {"Rim": 6, "Joint": 1, "Around": 3, "Top": 2, "Free": 3, "End": 1}
    assert facet_centres(mesh, "Top") == [[0.5, 1], [1.5, 1]]


def test_instances_are_shifted_and_then_turned(tmp_path):
    text = f"""*Part, name=Unused\n{STRIP}*End Part\n*Part, name=Strip\n{STRIP}*End Part
*Assembly, name=Assembly
*Instance, name=A, part=STRIP\n*End Instance
*Instance, name=B, part=Strip\n5., 0., 0.\n0., 0., 0., 0., 0., 1., 90.\n*End Instance
*Node\n1, 9., 9., 9.
*Elset, elset=_Tip_S2, internal, instance=B\n7,
*Surface, type=ELEMENT, name=Tip\n_Tip_S2, S2
*Nset, nset=Roots\nA.1, A.11, b.1, b.11
*End Assembly"""
    mesh = read_text(tmp_path / "assembly.inp", text)
    assert group_counts(mesh) == {
        "Strip": (2, 4),
        "A.Strip": (2, 2),
        "B.Strip": (2, 2),
        "Tip": (1, 1),
        "Roots": (1, 2),
    }
    assert mesh.notes == ("Left out: the part unused, which has no instance.",)
    assert facet_centres(mesh, "Tip") == [[-0.5, 7]]
    assert facet_centres(mesh, "Roots") == [[-0.5, 5], [0, 0.5]]
    assert describe(mesh)["bodies"] == 2


def test_a_local_system_places_nodes(tmp_path):
    mesh = read_text(tmp_path / "turned.inp", "*System\n1, 1, 0, 1, 3, 0\n" + STRIP)
    np.testing.assert_allclose(describe(mesh)["bounds"], [[0, 1], [1, 3]], atol=1e-15)


def test_entries_beyond_the_nodes_of_an_element_are_ignored(tmp_path):
    text = NODES + "*Element, type=CPS3\n1, 1, 2, 12, 3, 13, 11,\n2, 1, 12, 11, 3, 13,\n"
    assert describe(read_text(tmp_path / "long.inp", text))["measure"] == pytest.approx(1)


def test_included_files_are_companions(tmp_path):
    (tmp_path / "strip.txt").write_text(STRIP)
    assert len(read_text(tmp_path / "job.inp", "*INCLUDE, INPUT=strip.txt").cells) == 2
    assert mesh_files(tmp_path / "job.inp") == [tmp_path / "job.inp", tmp_path / "strip.txt"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (NODES + "*Element, type=U1\n1, 1, 2", "*ELEMENT at line 8: the element type U1 is not supported"),
        (NODES + "*Element, type=CPS3\n1, 1, 2\n2, 1, 2, 12, 11", "a number and 3 nodes"),
        (NODES + "*Element\n1, 1, 2", "TYPE is missing"),
        ("*Node\n1, <width>, 0", "found '<width>'"),
        (STRIP + "*Elgen\n5, 3", "not supported"),
        ("*Instance, name=A, part=Lid", "no part 'Lid'"),
        ("*Include, input=bad.inp", "includes itself"),
        ("*Include, input=lost.inp", "lost.inp is missing"),
    ],
)
def test_refusals(tmp_path, text, cause):
    (tmp_path / "bad.inp").write_text(text)
    assert cause in refusal(tmp_path / "bad.inp")


SCOPES = f"""*Part, name=Strip\n{STRIP}*Nset, nset=Set-1, generate\n1, 13\n*End Part
*Part, name=Lid\n{STRIP}*End Part
*Assembly, name=Assembly
*Instance, name=A, part=Strip\n*End Instance
*Instance, name=B, part=Lid\n5., 0., 0.\n*End Instance
*Nset, nset=Set-1, instance=A\n1, 11
*Nset, nset=Copy\nSet-1
*Nset, nset=Whole\nA.Set-1
*Element, type=SPRINGA\n1, A.1, B.1\n2, A.11, B.11
*Tie, name=Glue\nB.Strip, A.Strip
*End Assembly"""


def test_a_set_of_the_assembly_is_not_that_of_a_part_with_its_name(tmp_path):
    mesh = read_text(tmp_path / "scopes.inp", SCOPES)
    assert facet_centres(mesh, "Set-1") == facet_centres(mesh, "Copy") == [[0, 0.5]]
    assert len(mesh.facet_groups["A.Set-1"]) == len(mesh.facet_groups["Whole"]) == 6
    assert set(mesh.notes) == {
        '"Set-1" is the assembly\'s nset; those of the parts are A.Set-1.',
        '"Strip" joins the elsets of different parts, A.Strip, B.Strip.',
        "Left out: 2 SPRINGA elements, 1 *TIE.",
    }


def test_the_triangles_that_meshio_writes_are_cells(tmp_path):
    square = [[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
    meshio.write("a.inp", meshio.Mesh(square, [("triangle", [[0, 1, 2], [0, 2, 3]])]))
    assert "R3D3" in (tmp_path / "a.inp").read_text()
    assert describe(read_mesh(tmp_path / "a.inp"))["measure"] == pytest.approx(1)


def case_on_sets(speed):
    tables = {"mesh": {"file": str(FAULTS / "sets.inp"), "degree": 2}, "time": {"end": 0.5, "step": 0.1}}
    tables["sources"] = {"positions": [[0.9, 0.5]], "radius": 0.3, "signal": "t"}
    return fxwave.build_case(tables | {"sensors": {"positions": [[1.3, 0.5]]}, "medium": {"speed": speed}})


def test_a_material_means_the_parts_set_too_if_the_assemblys_does_not_cover_the_mesh():
    mesh = with_meant_groups(read_mesh(FAULTS / "sets.inp"), case_on_sets({"Set-1": 2}))
    assert mesh.cell_groups["Set-1"].tolist() == [0, 1]
    assert "To cover the mesh" in mesh.notes[-1]
    named = fxwave.simulate(case_on_sets({"Set-1": 2}), "named")
    assert named.read_text() == fxwave.simulate(case_on_sets({"P-1.Set-1": 2}), "qualified").read_text()


def test_a_material_that_covers_the_mesh_keeps_the_assemblys_set():
    mesh = with_meant_groups(read_mesh(FAULTS / "sets.inp"), case_on_sets({"P-1.Set-1": 1, "Set-1": 2}))
    assert mesh.cell_groups["Set-1"].tolist() == [0]
