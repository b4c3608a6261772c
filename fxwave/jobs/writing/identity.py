"""What a run was made from: checksums of its inputs, versions, and how two cases differ."""

import importlib
import platform
from collections.abc import Collection, Sequence
from typing import Any

from fxwave.case.keys.naming import dotted, leaves
from fxwave.case.load import input_files
from fxwave.case.meshes.read import mesh_files
from fxwave.case.phrases import shortened
from fxwave.case.schema import Case, unknowns_of
from fxwave.case.traces.measurement import Survey
from fxwave.results.input_files import checksum
from fxwave.runtime.launcher import mpi_library
from fxwave.version import __version__
from fxwave.wave.inputs import Inputs

SURVEY_KEY = "survey at "
_LIBRARIES = ("dolfinx", "ufl", "basix", "ffcx", "petsc4py", "mpi4py", "numpy", "scipy", "h5py")


def checksums(inputs: Inputs) -> dict[str, str]:
    """The checksum of each key's files. A mesh's covers those that it refers to, and a pattern's all."""
    patterns = inputs.measurement.files if inputs.measurement else {}
    sums = {
        key: checksum(*(mesh_files(path) if key == "mesh.file" else patterns.get(key, [path])))
        for key, path in input_files(inputs.case).items()
        if key != "data.surveys"
    }
    return sums | {SURVEY_KEY + survey.name: checksum(*survey.paths) for survey in inputs.surveys}


def provenance(sums: dict[str, str], ranks: int) -> dict[str, Any]:
    versions = {name: importlib.import_module(name).__version__ for name in _LIBRARIES}
    versions = {"fxwave": __version__, "python": platform.python_version(), **versions, "mpi": mpi_library()}
    return {"versions": versions, "ranks": ranks, "sha256": sums}


def fingerprint(case: Case, sums: dict[str, str]) -> dict[str, Any]:
    """Every key that steers the inversion, with files known by their content.

    Defaults are left out, so that a key which a later fxwave adds does not spoil older checkpoints.
    """
    idle = (
        "parallel.",
        "inversion.max_outer",
        "inversion.error_bars",
        "data.surveys",
        *(("truth", "faults", "sensors.times") if case.data.file or case.data.surveys else ()),
    )
    idle += ("data.noise", "data.baseline_noise") * bool(
        case.data.surveys
    )  # each new survey may show another level
    given = case.model_dump(mode="json", exclude_defaults=True)
    keys = {dotted(key): value for key, value in leaves(given)} | sums
    if (names := list(unknowns_of(case))) != ["potential"]:  # their tables may be empty
        keys["unknown"] = ", ".join(names)
    return {key: value for key, value in keys.items() if not key.startswith(idle)}


def differences(then: dict[str, Any], now: dict[str, Any], files: Collection[str] = ()) -> list[str]:
    """`files` are the keys whose values are checksums."""

    def shown(values: dict[str, Any], key: str) -> str:
        return shortened(str(values.get(key, "left at its default")))

    return [
        f"the content of {key} has changed"
        if key in files and key in then
        else f"{key} was {shown(then, key)} and is now {shown(now, key)}"
        for key in then | now
        if then.get(key) != now.get(key) and not key.startswith(SURVEY_KEY)
    ]


def survey_differences(then: dict[str, Any], surveys: Sequence[Survey], sums: dict[str, str]) -> list[str]:
    """New surveys are none, if there were any before."""
    now, before = (
        {SURVEY_KEY + own.name: own for own in surveys},
        [key for key in then if key.startswith(SURVEY_KEY)],
    )
    changes = [f"the {key} is no longer in the list" for key in before if key not in now]
    changes += [
        f"{now[key].file} has changed since it was inverted"
        for key in before
        if sums.get(key, then[key]) != then[key]
    ]
    return changes + ["it had no surveys"] * bool(now and not before)
