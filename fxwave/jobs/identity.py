"""What a run was made from: checksums of its inputs, versions, and how two cases differ."""

import hashlib
import importlib
import json
import platform
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fxwave.case.keys import dotted, leaves
from fxwave.case.load import input_files
from fxwave.case.meshes.read import mesh_files
from fxwave.case.schema import Case
from fxwave.version import __version__

_LIBRARIES = ("dolfinx", "ufl", "basix", "ffcx", "petsc4py", "mpi4py", "numpy", "scipy", "h5py")


def checksum(*paths: Path) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            hashlib.file_digest(file, lambda: digest)
    return digest.hexdigest()


def checksums(case: Case) -> dict[str, str]:
    files = input_files(case)
    return {
        key: checksum(*(mesh_files(path) if key == "mesh.file" else [path])) for key, path in files.items()
    }


def provenance(sums: dict[str, str], ranks: int) -> dict[str, Any]:
    versions = {name: importlib.import_module(name).__version__ for name in _LIBRARIES}
    mpi = " ".join(MPI.Get_library_version().splitlines()[0].split())
    versions = {"fxwave": __version__, "python": platform.python_version(), **versions, "mpi": mpi}
    return {"versions": versions, "ranks": ranks, "sha256": sums}


def fingerprint(case: Case, sums: dict[str, str]) -> dict[str, Any]:
    """Every key that steers the inversion, with files known by their content."""
    idle = ("parallel.", "inversion.max_outer", *(("truth", "sensors.times") if case.data.file else ()))
    keys = {dotted(key): value for key, value in leaves(case) if value is not None} | sums
    return json.loads(json.dumps({key: value for key, value in keys.items() if not key.startswith(idle)}))


def differences(then: dict[str, Any], now: dict[str, Any], sums: dict[str, str]) -> list[str]:
    return [
        f"the content of {key} has changed"
        if key in sums and key in then
        else f"{key} was {then.get(key, 'not set')} and is now {now.get(key, 'not set')}"
        for key in then | now
        if then.get(key) != now.get(key)
    ]
