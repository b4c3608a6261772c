"""The note that `simulate` leaves beside its data, by which an inversion knows an inverse crime."""

import json
from pathlib import Path
from typing import Any

from fxwave.case.meshes.read import mesh_files
from fxwave.case.schema import Case
from fxwave.results.files import write_atomically
from fxwave.results.input_files import checksum
from fxwave.wave.accuracy.resolution import Resolution

NOTE_FILE = "simulation.json"


def write_provenance(data: Path, case: Case, resolution: Resolution) -> None:
    write_atomically(data.with_name(NOTE_FILE), json.dumps(_note(data, case, resolution), indent=2) + "\n")


def was_simulated_with(data: Path, case: Case, resolution: Resolution) -> bool:
    try:
        note = json.loads(data.with_name(NOTE_FILE).read_bytes())
    except (OSError, ValueError, RecursionError):
        return False
    return note == _note(data, case, resolution)


def _note(data: Path, case: Case, resolution: Resolution) -> dict[str, Any]:
    table = resolution.as_table()
    newer = {
        "planes": resolution.planes,
        "elements": resolution.is_spectral,
        "undo_dispersion": resolution.fine.undoes_dispersion,
    }
    return {
        "data_sha256": checksum(data),
        "mesh": checksum(*mesh_files(case.mesh.file)) if case.mesh.file else case.mesh.box,
        "cells": resolution.cells and list(resolution.cells),
        "refine": resolution.refine,
        "degree": resolution.fine.degree,
        "steps": resolution.fine.steps,
        "theta": case.time.theta,
    } | {key: table[key] for key, is_set in newer.items() if is_set}
