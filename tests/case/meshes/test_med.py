"""MED files."""

from pathlib import Path

import h5py
import meshio
import numpy as np
from case.meshes.samples import FAULTS, facet_centres, group_counts, locked

from fxwave.case.meshes.read import read_mesh


def write_square():
    cells = [("triangle", [[0, 1, 2], [0, 2, 3]]), ("line", [[0, 1]])]
    source = meshio.Mesh([[0.0, 0], [1, 0], [1, 1], [0, 1]], cells, cell_data={"cell_tags": [[-1, -2], [-3]]})
    source.cell_tags = {-1: ["all", "lower"], -2: ["all"], -3: ["base"]}
    meshio.write("a.med", source)
    return Path("a.med")


def test_families_are_groups():
    mesh = read_mesh(write_square())
    assert group_counts(mesh) == {"all": (2, 2), "lower": (2, 1), "base": (1, 1)}
    assert facet_centres(mesh, "base") == [[0.5, 0]]


def test_a_family_may_have_no_group():
    mesh = read_mesh(FAULTS / "nogro.med")
    assert (len(mesh.cells), list(mesh.cell_groups)) == (2, ["steel"])


def test_elements_may_have_no_family_and_names_may_have_accents():
    with h5py.File(write_square(), "r+") as file:
        [step] = file["ENS_MAA/mesh"].values()
        del step["MAI/SE2/FAM"]
        [family] = (own for own in file["FAS/mesh/ELEME"].values() if own.attrs["NUM"] == -2)
        family["GRO/NOM"][0] = np.frombuffer("Träger".encode().ljust(80), np.int8)
    assert group_counts(read_mesh(Path("a.med"))) == {"all": (2, 1), "lower": (2, 1), "Träger": (2, 1)}


def test_a_locked_file_is_read():
    with locked(FAULTS / "ok.med") as path:
        assert len(read_mesh(path).cells) == 2
