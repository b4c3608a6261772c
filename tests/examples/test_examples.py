import re
from pathlib import Path

import numpy as np
import pytest
from launch import fxwave
from mpi4py import MPI
from scipy.spatial.distance import pdist

from fxwave import examples
from fxwave.case.load import load_case
from fxwave.errors import InputError
from fxwave.paper.plan import CASES
from fxwave.wave.inputs import read_inputs

NAMES = list(examples.catalogue())


def inputs_of(file):
    return read_inputs(load_case(file), MPI.COMM_SELF)


@pytest.mark.parametrize("name", NAMES)
def test_a_copy_of_each_example_loads_with_all_its_files(name):
    file = examples.copy(name, Path("copy"), overwrite=False)
    inputs = inputs_of(file)
    assert inputs.readings or inputs.case.truth
    description = file.read_text().splitlines()[0]
    assert description.startswith("# ") and description.endswith(".")


@pytest.mark.parametrize("run", CASES, ids=lambda run: run.example)
def test_the_cases_of_the_paper_are_what_their_names_say(run):
    inputs = inputs_of(examples.case_file(run.example))
    case = inputs.case
    assert inputs.sources.coordinates.shape == (2**run.dimension, run.dimension)
    assert (case.inversion.preset, case.data.noise, case.data.file) == ("paper", 0.01, None)
    assert ("bump" in case.truth.potential) == (run.potential == "hat")
    assert case.sensors.field == (run.data == "field")
    if run.data != "field":
        places = inputs.sensors.coordinates
        assert len(places) == 5**run.dimension
        assert pdist(places).min() > 2 * case.sensors.radius
        assert (places.min(axis=1).max() < 0.1) == (run.data == "lshape")
        np.testing.assert_allclose(case.sensors.times, np.linspace(0, 2, 22)[1:-1])


def test_the_command_lists_every_example_with_its_description():
    listing = fxwave("example")
    assert listing.returncode == 0
    assert dict(line.split(maxsplit=1) for line in listing.stdout.splitlines()) == examples.catalogue()
    assert {"line", "plate", "cube"} <= set(NAMES)


def test_the_command_copies_an_example_and_spares_an_edited_copy():
    assert fxwave("example", "line").returncode == 0
    assert Path("line/data.csv").read_bytes() == examples.case_file("line").with_name("data.csv").read_bytes()
    Path("line/case.toml").write_text("edited")
    with pytest.raises(InputError, match="--overwrite"):
        examples.copy("line", Path("line"), overwrite=False)
    assert Path("line/case.toml").read_text() == "edited"


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(InputError, match="did you mean 'paper-hat-2d-grid'"):
        examples.case_file("paper-hat-2-grid")


def test_the_marked_lines_of_the_plate_lead_to_the_papers_settings():
    file = examples.copy("plate", Path("plate"), overwrite=False)
    case = load_case(file)
    assert (case.inversion.preset, case.mesh.cells, case.time.step) == ("auto", None, None)
    file.write_text(re.sub(r"^# (\w+ = .*\(\*\))", r"\1", file.read_text(), flags=re.MULTILINE))
    case = load_case(file)
    assert (case.inversion.preset, case.mesh.cells, case.time.step) == ("paper", 32, 0.01)
