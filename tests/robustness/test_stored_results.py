"""Results and checkpoints that have been moved, or that an earlier release wrote."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import tiny

import fxwave
from fxwave.case.load import input_files
from fxwave.results.report.page import write_report
from fxwave.results.resultfile import open_result

HERE = Path(__file__).parent


def test_a_result_of_version_2_opens_whole():
    result = fxwave.Result(HERE / "result-version-2.h5")
    assert result.fields == ("speed", "truth", "coverage", "medium")
    assert {result[name].shape for name in result.fields} == {(1, 65)}
    assert result.evaluate(1.0, [0.5]) == pytest.approx(0.95, abs=0.002)
    assert (result.summary["change"], result.summary["outer_iterations"]) == ("static", 11)
    assert fxwave.build_case(result.case).mesh.cells == [16]
    with open_result(HERE / "result-version-2.h5") as file:
        record = file.record()
    assert (len(record.history), len(record.sensors.names), len(record.traces.fitted)) == (11, 4, 160)


@pytest.mark.slow
def test_the_report_of_a_result_of_version_2_is_drawn():
    shutil.copy(HERE / "result-version-2.h5", "result.h5")
    write_report(Path())
    assert "A static change explains the data" in Path("report.html").read_text()


def test_an_unfinished_checkpoint_of_version_2_goes_on():
    Path("out").mkdir()
    shutil.copy(HERE / "checkpoint-version-2-auto.h5", "out/checkpoint.h5")
    steps = []
    case = HERE / "case-of-version-2.toml"
    result = fxwave.reconstruct(case, "out", resume=True, report=False, callback=steps.append)
    assert (steps[0].round, steps[0].outer) == (1, 3)
    assert result.summary["converged"] and result.summary["error_l2"] < 0.2
    np.testing.assert_allclose(result.speed, fxwave.Result(HERE / "result-version-2.h5").speed, atol=0.01)


@pytest.fixture
def project():
    """A folder with inputs and a result, and positions that lie outside it."""
    Path("sensors.csv").write_text("name,x\n1,0.15\n2,0.4\n3,0.6\n4,0.85\n")
    fxwave.simulate("case.toml", "project/lab")
    header, *rows = Path("project/lab/data.csv").read_text().splitlines()
    for source in "12":
        own = [row for row in rows if row.startswith(source)]
        Path(f"project/lab/shot-{source}.csv").write_text("\n".join([header, *own]))
    Path("project/sources.csv").write_text("name,x\n1,0.3\n2,0.7\n")
    files = ["sensors.positions=sensors.csv", "sources.positions=project/sources.csv"]
    case = fxwave.load_case("case.toml", [*files, 'data.file="project/lab/shot-{source}.csv"'])
    fxwave.reconstruct(case, "project/runs/out", report=False)
    Path("archive").mkdir()
    return Path("project")


def files_of(folder):
    case = fxwave.build_case(fxwave.Result(folder).case)
    return {str(path.relative_to(Path.cwd())) for path in input_files(case).values()}


def test_a_result_that_moved_with_its_inputs_rebuilds_its_case(project):
    project.rename("archive/2026")
    moved = {"archive/2026/sources.csv", "archive/2026/lab/shot-{source}.csv"}
    assert files_of("archive/2026/runs/out") == {"sensors.csv", *moved}
    case = fxwave.build_case(fxwave.Result("archive/2026/runs/out").case)
    fxwave.reconstruct(case, "again", report=False)
    assert tiny.difference("again", "archive/2026/runs/out") < 1e-9


def test_a_result_that_moved_alone_keeps_its_inputs(project):
    expected = files_of("project/runs/out")
    (project / "runs/out").rename("archive/out")
    assert files_of("archive/out") == expected


def test_another_file_of_the_same_name_is_not_taken_for_an_input(project):
    project.rename("archive/2026")
    Path("archive/2026/sources.csv").write_text("name,x\n1,0.2\n2,0.8\n")
    assert fxwave.Result("archive/2026/runs/out").case["sources"]["positions"].endswith("project/sources.csv")
