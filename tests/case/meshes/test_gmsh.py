import struct

import meshio
import numpy as np
import pytest
from case.meshes.samples import (
    check_box,
    facet_centres,
    grid,
    group_counts,
    read_text,
    write_gmsh,
    write_gmsh_rows,
)

from fxwave.case.meshes.describe import describe
from fxwave.case.meshes.read import read_mesh

NAMES = '$PhysicalNames\n2\n1 6 "lower edge"\n2 1 "sheet"\n$EndPhysicalNames\n'
# Records as (struct format, values), with N for a size. The curve is in two groups, the node numbers have
# gaps, and the nodes on the curve carry a parameter.
VERSION_4 = {
    "Entities": [
        ("4N", 1, 1, 1, 0),
        ("i3dN", 1, 0, 0, 0, 0),
        ("i6dN2iN2i", 4, 0, 0, 0, 1, 0, 0, 2, 6, -7, 2, 1, -1),
        ("i6dNiNi", 3, 0, 0, 0, 1, 1, 0, 1, 1, 1, 4),
    ],
    "Nodes": [
        ("4N", 2, 4, 10, 90),
        ("3iN", 1, 4, 1, 2),
        ("2N8d", 10, 20, 0, 0, 0, 0, 1, 0, 0, 1),
        ("3iN", 2, 3, 0, 2),
        ("2N6d", 90, 40, 1, 1, 0, 0, 1, 0),
    ],
    "Elements": [
        ("4N", 2, 3, 1, 3),
        ("3iN3N", 1, 4, 1, 1, 1, 10, 20),
        ("3iN8N", 2, 3, 2, 2, 2, 10, 20, 90, 3, 10, 90, 40),
    ],
}


def version_4(sections, byte_order=None, size=8):
    def record(layout, *values):
        if byte_order is None:
            return " ".join(map(str, values)).encode() + b"\n"
        return struct.pack(byte_order + layout.replace("N", "Q" if size == 8 else "I"), *values)

    content = b"$MeshFormat\n4.1 %d %d\n" % (byte_order is not None, size)
    content += (record("i", 1) + b"\n" if byte_order else b"") + b"$EndMeshFormat\n" + NAMES.encode()
    for name, records in sections.items():
        content += (
            f"${name}\n".encode() + b"".join(record(*one) for one in records) + f"\n$End{name}\n".encode()
        )
    return content


@pytest.mark.parametrize(("byte_order", "size"), [(None, 8), ("<", 8), ("<", 4), (">", 8)])
def test_version_4_keeps_both_groups_of_a_curve(tmp_path, byte_order, size):
    (tmp_path / "sheet.msh").write_bytes(version_4(VERSION_4, byte_order, size))
    mesh = read_mesh(tmp_path / "sheet.msh")
    assert describe(mesh)["measure"] == pytest.approx(1)
    assert group_counts(mesh) == {"sheet": (2, 2), "lower edge": (1, 1), "7": (1, 1)}
    assert facet_centres(mesh, "7") == [[0.5, 0]]


def test_windows_line_ends_and_no_entities(tmp_path):
    content = version_4({name: VERSION_4[name] for name in ("Nodes", "Elements")})
    (tmp_path / "sheet.msh").write_bytes(content.replace(b"\n", b"\r\n"))
    mesh = read_mesh(tmp_path / "sheet.msh")
    assert (len(mesh.cells), group_counts(mesh)) == (2, {})


def test_partitions_keep_their_groups_but_not_their_borders(tmp_path):
    partitioned = [
        ("2N4N", 2, 0, 0, 1, 1, 0),
        ("3iNi6dNiN", 4, 2, 8, 1, 1, 0, 0, 0, 1, 0, 0, 1, 1, 0),
        ("3iNi6dNiN", 3, 2, 8, 1, 1, 0, 0, 0, 1, 1, 0, 1, 1, 0),
    ]
    sections = {
        "PartitionedEntities": partitioned,
        "Nodes": VERSION_4["Nodes"],
        "Elements": VERSION_4["Elements"],
    }
    (tmp_path / "parts.msh").write_bytes(version_4(sections))
    assert group_counts(read_mesh(tmp_path / "parts.msh")) == {"sheet": (2, 2)}


def test_version_4_0(tmp_path):
    text = f"""$MeshFormat\n4 0 8\n$EndMeshFormat\n{NAMES}
$Entities\n1 0 1 0\n1 0 0 0 0 0 0 0\n5 0 0 0 2 1 0 1 1 0\n$EndEntities
$Nodes\n1 3\n5 2 0 3\n1 0 0 0\n2 2 0 0\n3 0 1 0\n$EndNodes
$Elements\n1 1\n5 2 2 1\n1 1 2 3\n$EndElements\n"""
    mesh = read_text(tmp_path / "old.msh", text)
    assert (describe(mesh)["measure"], group_counts(mesh)) == (pytest.approx(1), {"sheet": (2, 1)})


def test_binary_version_2(tmp_path):
    source = meshio.read(write_gmsh(tmp_path / "text.msh", grid("tetrahedron"), 2), "gmsh")
    meshio.write(tmp_path / "binary.msh", source, "gmsh22", binary=True)
    check_box(read_mesh(tmp_path / "binary.msh"), [2, 2, 2])


def test_a_cell_repeated_for_each_group_is_one_cell(tmp_path):
    elements = [(2, 1, [1, 2, 3]), (2, 1, [1, 3, 4]), (2, 6, [3, 4, 1]), (1, 6, [2, 1]), (1, 6, [1, 2])]
    path = write_gmsh_rows(tmp_path / "twice.msh", [[0, 0], [1, 0], [1, 1], [0, 1]], elements, ['2 1 "all"'])
    mesh = read_mesh(path)
    np.testing.assert_array_equal(mesh.cells[mesh.cell_groups["6"]], [[0, 2, 3]])
    assert describe(mesh)["groups"] == {
        "all": {"dimension": 2, "count": 2},
        "6": {"dimension": 2, "count": 1, "facets": 1},
    }
