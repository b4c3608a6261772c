import re
import tomllib
from collections import Counter
from pathlib import Path

import yaml

import fxwave

ROOT = Path(__file__).parents[2]
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PROJECT = PYPROJECT["project"]


def test_the_conda_environment_agrees_with_pyproject():
    conda = set(yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"])
    release = re.search(r"==(\d+\.\d+)", PROJECT["optional-dependencies"]["binary"][0])[1]
    stack = {f"python{PROJECT['requires-python']}", f"fenics-dolfinx={release}", "petsc=*=*real*", "petsc4py"}
    assert conda == {
        *PROJECT["dependencies"],
        *PROJECT["optional-dependencies"]["formats"],
        *stack,
        "mpi4py",
        "mpich",
        "c-compiler",
        "pip",
    }


def test_every_requirement_is_pinned():
    pinned = {line.split("==")[0].lower() for line in (ROOT / "scripts/pins.txt").read_text().splitlines()}
    wanted = [
        *PROJECT["dependencies"],
        *(name for extra in PROJECT["optional-dependencies"].values() for name in extra),
    ]
    assert {re.split("[<>=]", name)[0] for name in wanted} <= pinned


def test_no_two_classes_share_a_name():
    sources = [path.read_text() for folder in ("fxwave", "forms") for path in (ROOT / folder).rglob("*.py")]
    names = Counter(name for source in sources for name in re.findall(r"^class ([A-Z]\w*)", source, re.M))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == fxwave.__version__
