"""Whatever a file holds, reading gives a mesh or one quiet InputError."""

from contextlib import suppress

import meshio
import numpy as np
import pytest
from case.meshes.samples import grid, refusal, write_gmsh

from fxwave.case.meshes.describe import describe
from fxwave.case.meshes.read import read_mesh
from fxwave.errors import InputError

FORMATS = [
    (".msh", "gmsh22", {"binary": False}),
    (".msh", "gmsh22", {"binary": True}),
    (".msh", "gmsh", {"binary": False}),
    (".msh", "gmsh", {"binary": True}),
    (".xdmf", "xdmf", {"data_format": "XML"}),
    (".vtu", "vtu", {}),
    (".vtk", "vtk", {"binary": False}),
    (".mesh", "medit", {}),
    (".inp", "abaqus", {}),
    (".bdf", "nastran", {"point_format": "free"}),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("suffix", "file_format", "options"), FORMATS)
def test_damaged_files(tmp_path, capfd, suffix, file_format, options):
    box, path = (
        read_mesh(write_gmsh(tmp_path / "box.msh", grid("tetrahedron", 1))),
        tmp_path / f"hurt{suffix}",
    )
    meshio.write(path, meshio.Mesh(box.points.round(6), [("tetra", box.cells)]), file_format, **options)
    assert describe(read_mesh(path))["measure"] == pytest.approx(1)
    capfd.readouterr()

    whole, random = path.read_bytes(), np.random.default_rng(0)
    scraps = [b"", b"-", b"0", b"7", b"\n", b"\xff", b"nan", b"9" * 12, b"1e999"]
    for place in random.integers(len(whole), size=60):
        rest = whole[place + 1 :] if random.random() < 0.9 else b""
        path.write_bytes(whole[:place] + scraps[random.integers(len(scraps))] + rest)
        with suppress(InputError):
            assert 0 < describe(read_mesh(path))["measure"] < np.inf
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("absent.msh", None, "no such file"),
        ("part.step", "ISO-10303-21;", "must end with one of .msh"),
        ("empty.vtu", "", "empty"),
        ("large.xdmf", "version https://git-lfs.github.com/spec/v1", "Git LFS"),
        ("fluent.msh", '(0 "A grid")', "not a Gmsh mesh"),
        ("cut.msh", "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n1 0", "ends within $Nodes"),
        ("cut.xdmf", "<Xdmf>\n<Domain", "not valid XML"),
    ],
)
def test_files_that_are_no_mesh(tmp_path, name, text, cause):
    if text is not None:
        (tmp_path / name).write_text(text)
    assert cause in refusal(tmp_path / name)
