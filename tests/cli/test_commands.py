import csv
import json
import shlex
from pathlib import Path

import pytest
from launch import fxwave
from tiny import RECONSTRUCT, contents, run, settings, summary, the_message

from fxwave import __version__, reconstruct

pytestmark = pytest.mark.slow

MESH = Path(__file__).parents[2] / "meshes" / "plate-with-hole.msh"


@pytest.mark.parametrize(
    ("arguments", "status", "once"),
    [
        (["--version"], 0, f"fxwave {__version__}"),
        (["--help"], 0, "Usage:"),
        (["reconstruct", "--help"], 0, "--resume"),
        (["reconstruct", "case.toml"], 2, "Missing option"),
        (["rekonstruct"], 2, "No such command"),
    ],
)
def test_help_and_usage_errors_appear_once_and_load_no_heavy_library(arguments, status, once):
    done = run(*arguments, fault="sys.modules.update(numpy=None, mpi4py=None)", ranks=2)
    assert done.returncode == status
    assert (done.stdout + done.stderr).count(once) == 1
    assert "Traceback" not in done.stderr


def test_mesh_describes_a_file_in_words_and_as_json():
    facts = json.loads(fxwave("mesh", MESH, "--json", ranks=2).stdout)
    assert facts["dimension"] == 2
    assert facts["measure"] == pytest.approx(0.3 * 0.2 - 3.14159 * 0.025**2, rel=1e-3)
    assert f"  hole: {facts['groups']['hole']['count']} facets\n" in fxwave("mesh", MESH).stdout


def test_simulate_makes_the_data_file_that_its_case_names():
    named = settings("data.file=simulated/data.csv")
    done = run("simulate", "case.toml", "-o", "simulated", *named, ranks=2)
    assert done.statuses == [0, 0], done.stderr
    assert {"data.csv", "waves.vtkhdf", "truth.vtkhdf"} <= set(contents("simulated"))
    assert run(*RECONSTRUCT, *named).statuses == [0]
    assert summary()["inverse_crime"]


def test_check_predicts_and_writes_nothing():
    done = run("check", "case.toml", "--derivatives", ranks=2)
    assert done.statuses == [0, 0], done.stderr
    for topic in ("Resolution:", "Peak memory:", "Time of a sweep:", "Dot test:", "Taylor test:"):
        assert done.stdout.count(topic) == 1
    assert list(contents(".")) == ["case.toml"]


def test_report_draws_a_finished_run_and_refuses_another_folder():
    reconstruct("case.toml", "out", report=False)
    assert run("report", "out", "--png", ranks=2).statuses == [0, 0]
    assert {"report.html", "report-potential.png"} <= set(contents())
    done = run("report", ".")
    assert done.returncode == 2
    assert "result.h5" in the_message(done)


def test_example_lists_and_copies_cases_and_says_how_to_run_them():
    assert "line" in [line.split()[0] for line in fxwave("example").stdout.splitlines()]
    advice = shlex.split(fxwave("example", "line", "-o", "my line").stdout.splitlines()[-1])
    assert advice == ["fxwave", "reconstruct", "my line/case.toml", "-o", "my line/out"]
    Path("my line/case.toml").write_text("edited")
    done = fxwave("example", "line", "-o", "my line")
    assert "--overwrite" in the_message(done)
    assert Path("my line/case.toml").read_text() == "edited"


def test_names_stay_text():
    names = ["[bold red]a[/]", "=1+1", "@SUM(A1)"]
    Path("sensors.csv").write_text(
        "name,x\n" + "".join(f"{name},0.{i + 2}\n" for i, name in enumerate(names))
    )
    named = settings("sensors.positions=sensors.csv")
    assert run("simulate", "case.toml", "-o", "simulated", *named).statuses == [0]
    with Path("simulated/data.csv").open(newline="") as file:
        rows = list(csv.reader(file))
    assert rows[0][2:] == [names[0], "'=1+1", "'@SUM(A1)"]

    # A note names the first sensor without readings.
    with Path("data.csv").open("w", newline="") as file:
        csv.writer(file).writerows(row[:2] + row[3:] for row in rows)
    done = run(
        "reconstruct", "case.toml", "-o", "\x1b[2J", "--no-report", *named, "--set", "data.file=data.csv"
    )
    assert names[0] in done.stdout
    assert r"The results are in \x1b[2J" in done.stdout

    Path("sensors.csv").write_text("name,x\n\x1b[2J,0.5\n")
    assert r'"\x1b[2J"' in the_message(run("check", "case.toml", *named))
