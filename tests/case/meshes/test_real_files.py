"""Our own sample meshes, and other people's if their folder lies beside the repository."""

import csv
import json
import math
from pathlib import Path

import pytest

from fxwave.case.meshes.describe import describe
from fxwave.case.meshes.read import read_mesh

ROOT = Path(__file__).parents[3]
FOREIGN = ROOT.parent / "shared" / "meshes"


@pytest.mark.parametrize(
    ("name", "cell_type", "measure", "groups"),
    [
        ("plate-with-hole", "triangle", 0.3 * 0.2 - math.pi * 0.025**2, "plate edges hole"),
        ("bonded-strip", "quadrilateral", 0.2 * 0.05, "steel aluminium left right sides"),
        (
            "notched-block",
            "tetrahedron",
            0.04 * (0.003 - 0.0001),
            "block left right front back bottom top notch",
        ),
    ],
)
def test_sample_meshes(name, cell_type, measure, groups):
    facts = json.loads(json.dumps(describe(read_mesh(ROOT / "meshes" / f"{name}.msh"))))
    assert (facts["cell_type"], facts["bodies"]) == (cell_type, 1)
    assert facts["measure"] == pytest.approx(measure, rel=1e-5)
    assert set(facts["groups"]) == set(groups.split())


@pytest.mark.skipif(not FOREIGN.is_dir(), reason="the folder of other people's meshes is absent")
def test_foreign_meshes():
    rows = list(csv.DictReader((FOREIGN / "SOURCES.tsv").read_text().splitlines(), delimiter="\t"))
    assert rows
    for row in rows:
        facts = describe(read_mesh(FOREIGN / row["file"]))
        assert (facts["dimension"], facts["vertices"]) == (int(row["gdim"]), int(row["n_vertices"])), row[
            "file"
        ]
        assert facts["measure"] == pytest.approx(float(row["measure"]), rel=1e-10), row["file"]
