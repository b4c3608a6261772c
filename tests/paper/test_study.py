"""The one-dimensional tables, computed for real."""

import csv
import json
import shutil
import signal
from pathlib import Path

import pytest
from launch import fxwave, started
from mpi4py import MPI

from fxwave.errors import InputError, InterruptError
from fxwave.jobs.monitor import Monitor
from fxwave.paper.plan import StudyPart
from fxwave.paper.study import study

COMMAND = ("paper", "--part", "tables", "--dimension", "1")
# L² errors of an independent NumPy implementation. Its noise is another draw, which matters only for sensors.
INDEPENDENT = {"field.csv": ([0.221, 0.309], 0.002), "grid.csv": ([0.247, 0.299], 0.02)}
FIRST, LAST = "paper-hat-1d-field-0.01", "paper-plateau-1d-grid-0.01"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    run = fxwave(*COMMAND, cwd=folder)
    assert run.returncode == 0, run.stderr
    return folder / "fxwave-paper", run.stdout


@pytest.fixture
def copy(finished):
    return shutil.copytree(finished[0], Path("fxwave-paper"))


def column(file, key):
    return [float(row[key]) for row in csv.DictReader(file.read_text().splitlines())]


def run_study(folder, monitor=None, **options):
    return study(
        folder, MPI.COMM_SELF, monitor or Monitor(), parts=[StudyPart.TABLES], dimensions=[1], **options
    )


@pytest.mark.parametrize("name", INDEPENDENT)
def test_the_errors_agree_with_an_independent_implementation(finished, name):
    errors, tolerance = INDEPENDENT[name]
    assert column(finished[0] / name, "error_l2") == pytest.approx(errors, abs=tolerance)


def test_each_value_is_printed_beside_the_published_one(finished):
    folder, printed = finished
    error = column(folder / "field.csv", "error_l2")[0]
    assert f"| {100 * error:.2f} | 26.28 |" in printed


def test_finished_runs_take_little_room(finished):
    assert sum(file.stat().st_size for file in finished[0].rglob("*") if file.is_file()) < 50_000


@pytest.mark.slow
def test_an_interrupted_study_goes_on_where_it_stopped_on_two_ranks(finished, copy):
    shutil.rmtree(copy / "runs" / LAST)
    (copy / "grid.csv").unlink()
    with started("-m", "fxwave", *COMMAND) as process:
        next(line for line in process.stdout if "step  2" in line)
        process.send_signal(signal.SIGTERM)
        _, complaint = process.communicate(timeout=60)
    assert process.returncode == 128 + signal.SIGTERM
    assert "Run the same command to go on" in complaint

    resumed = fxwave(*COMMAND, ranks=2, timeout=120)
    assert resumed.returncode == 0, resumed.stderr
    assert f"Run 1 of 1: {LAST}" in resumed.stdout
    assert "step  2" not in resumed.stdout
    for key in ("error_l2", "outer_iterations"):
        assert column(copy / "grid.csv", key) == pytest.approx(
            column(finished[0] / "grid.csv", key), rel=1e-5
        )


def test_a_run_with_warnings_ends_the_study_with_status_3(copy):
    file = copy / "runs" / FIRST / "summary.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"warnings": ["The run stalled."]}))
    run = fxwave(*COMMAND)
    assert run.returncode == 3
    assert run.stderr == f"fxwave: warning: {FIRST}: The run stalled.\n"


def test_overwrite_forgets_all_chosen_runs_at_once_and_no_others(copy):
    class Impatient(Monitor):
        def stage(self, name):
            raise InterruptError(signal.SIGINT)

    other = shutil.copytree(copy / "runs" / FIRST, copy / "runs" / "paper-hat-3d-field-0.01")
    with pytest.raises(InterruptError):
        run_study(copy, Impatient(), overwrite=True)
    assert list(copy.glob("runs/*/summary.json")) == [other / "summary.json"]


def test_a_damaged_summary_is_named(copy):
    (copy / "runs" / FIRST / "summary.json").write_text("{}")
    with pytest.raises(InputError, match=f"{FIRST}/summary.json: damaged"):
        run_study(copy)


def test_files_that_no_study_wrote_are_not_replaced(tmp_path):
    (tmp_path / "grid.csv").write_text("mine")
    with pytest.raises(InputError, match=r"already holds grid\.csv"):
        run_study(tmp_path)
    assert (tmp_path / "grid.csv").read_text() == "mine"
