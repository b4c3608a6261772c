"""Imports go one way, as docs/architecture.md draws them."""

import ast
from pathlib import Path

import pytest

import fxwave

PACKAGE = Path(fxwave.__file__).parent
BASE = {"errors", "limits", "version"}
MAY_IMPORT = {
    "runtime": set(),
    "case": set(),
    "calibration": {"case"},
    "results": {"case"},
    "examples": {"results"},
    "algebra": {"runtime"},
    "elements": {"runtime", "case", "forms", "algebra"},
    "wave": {"runtime", "case", "calibration", "forms", "algebra", "elements"},
    "inverse": {"runtime", "case", "forms", "algebra", "elements"},
    "jobs": {"runtime", "case", "calibration", "forms", "algebra", "elements", "wave", "inverse", "results"},
    "paper": {"runtime", "case", "wave", "jobs", "results", "examples"},
    "api": {"runtime", "case", "algebra", "elements", "wave", "inverse", "jobs", "results"},
    "cli": {"runtime", "case", "wave", "jobs", "results", "examples", "paper"},
}


def imports(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    assert {name[1] for name in imports(layer) if name[0] == "fxwave"} <= MAY_IMPORT[layer] | BASE | {layer}


@pytest.mark.parametrize("layer", ["case", "calibration", "results"])
def test_cases_and_results_need_neither_dolfinx_nor_mpi(layer):
    assert not {name[0] for name in imports(layer)} & {"dolfinx", "ufl", "petsc4py", "mpi4py"}


def test_every_layer_is_listed():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(MAY_IMPORT)


def test_the_solvers_know_surveys_only_as_a_stack():
    files = [
        path
        for layer in ("algebra", "elements", "inverse", "wave")
        for path in (PACKAGE / layer).rglob("*.py")
    ]
    knowing = {path.name for path in files if "survey" in path.read_text().lower()}
    assert knowing == {"stack.py", "surveys.py", "inputs.py", "experiment.py"}
