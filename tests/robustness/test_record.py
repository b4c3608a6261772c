import hashlib
import json

import h5py
import numpy as np
import pytest
from tiny import RECONSTRUCT, difference, run, settings

import fxwave

pytestmark = pytest.mark.slow


def test_a_result_records_what_made_it_and_its_case_makes_it_again():
    data = fxwave.simulate("case.toml", "simulated")
    assert run(*RECONSTRUCT, *settings(f"data.file={data}"), ranks=2).statuses == [0, 0]
    with h5py.File("out/result.h5") as file:
        case, provenance = (json.loads(file[name][()]) for name in ("case", "provenance"))

    assert provenance["ranks"] == 2
    assert provenance["sha256"] == {"data.file": hashlib.sha256(data.read_bytes()).hexdigest()}
    versions = provenance["versions"]
    assert (versions["fxwave"], versions["numpy"]) == (fxwave.__version__, np.__version__)
    assert {"python", "dolfinx", "petsc4py", "mpi"} <= set(versions)
    assert (case["mesh"]["degree"], case["inversion"]["tau"]) == (1, 2)

    fxwave.reconstruct(fxwave.build_case(case), "again", report=False)
    assert difference("again", "out") < 1e-6
