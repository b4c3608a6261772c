"""Output folders: full, unwritable, shared, or holding an earlier run."""

import shutil
from pathlib import Path

import pytest
from tiny import RECONSTRUCT, contents, difference, run, settings, summary, the_message

import fxwave
from fxwave.jobs import reconstruct as reconstruct_job
from fxwave.jobs import simulate as simulate_job

pytestmark = pytest.mark.slow

FILL_THE_DISK = """
import resource
import fxwave.jobs.%s as module
before(module, "%s", lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)), call=%d)
"""
OTHER_TRUTH = "truth.potential=5*x"


def reconstruct(output="out", *overrides, **options):
    return fxwave.reconstruct(fxwave.load_case("case.toml", overrides), output, report=False, **options)


def fail(*arguments, **options):
    raise fxwave.FxwaveError("planted")


def test_a_full_disk_leaves_the_last_checkpoint():
    done = run(*RECONSTRUCT, fault=FILL_THE_DISK % ("writing.saving", "write_checkpoint", 3), ranks=2)
    assert done.statuses == [1, 1]
    assert "checkpoint.h5: cannot be written" in the_message(done)
    assert list(contents()) == ["checkpoint.h5"]
    made = []
    reconstruct(resume=True, callback=made.append)
    reconstruct("whole")
    assert made[0].outer == 2
    assert difference("out", "whole") < 1e-6


def test_a_full_disk_leaves_the_last_result_with_its_views():
    reconstruct("out", OTHER_TRUTH)
    before = contents()
    done = run(
        *RECONSTRUCT, "--overwrite", fault=FILL_THE_DISK % ("writing.reporting", "write_result", 1), ranks=2
    )
    assert done.statuses == [1, 1]
    assert "result.h5: cannot be written" in the_message(done)
    assert contents() | {"checkpoint.h5": None} == before | {"checkpoint.h5": None}


def test_a_full_disk_hangs_no_rank_that_still_computes_waves():
    fault = FILL_THE_DISK % ("simulate", "write_waves", 1)
    done = run("simulate", "case.toml", "-o", "out", fault=fault, ranks=2)
    assert done.statuses == [1, 1]
    assert "waves.vtkhdf: cannot be written" in the_message(done)


def test_an_unwritable_folder_is_found_before_the_computing():
    done = run("reconstruct", "case.toml", "-o", "case.toml/out", ranks=2)
    assert done.statuses == [2, 2]
    assert "cannot be used as the output folder" in the_message(done)
    assert done.stdout == ""


def test_a_name_that_is_too_long_is_no_folder():
    with pytest.raises(fxwave.InputError, match="cannot be used as the output folder"):
        reconstruct("x" * 300, resume=True)


def test_results_are_replaced_only_on_request_and_only_by_a_run_that_works():
    reconstruct("out", OTHER_TRUTH)
    for name in ("report.html", "report-layout.png", "notes.txt"):
        Path("out", name).write_text("earlier")
    shutil.copytree("out", "earlier")

    done = run(*RECONSTRUCT, ranks=2)
    assert done.statuses == [2, 2]
    assert "--overwrite" in the_message(done)
    with pytest.raises(fxwave.InputError, match="outside"):
        reconstruct("out", "sensors.positions=[[2]]", overwrite=True)
    assert contents() == contents("earlier")

    assert run(*RECONSTRUCT, "--overwrite").statuses == [0]
    assert difference("out", "earlier") > 0.1
    assert set(contents("earlier")) - set(contents()) == {"report.html", "report-layout.png"}


def test_two_runs_cannot_share_a_folder():
    intruders = []

    def intrude(progress):
        if progress.outer == 1:
            intruders.append(run(*RECONSTRUCT, "--overwrite", *settings(OTHER_TRUTH), ranks=2))

    reconstruct(callback=intrude)
    assert intruders[0].statuses == [2, 2]
    assert "in use by another" in the_message(intruders[0])
    assert summary()["converged"]


def test_earlier_views_never_lie_beside_a_new_result(monkeypatch):
    reconstruct("out", OTHER_TRUTH)
    Path("out/report.html").write_text("earlier")
    before = contents()
    monkeypatch.setattr(reconstruct_job, "write_paraview", fail)
    with pytest.raises(fxwave.FxwaveError, match="planted"):
        reconstruct("out", "sensors={field = true}", overwrite=True)
    assert [name for name, content in contents().items() if content == before[name]] == ["sources.vtp"]


def test_earlier_waves_never_lie_beside_new_data(monkeypatch):
    fxwave.simulate("case.toml", "out")
    monkeypatch.setattr(simulate_job, "write_waves", fail)
    with pytest.raises(fxwave.FxwaveError, match="planted"):
        fxwave.simulate(fxwave.load_case("case.toml", ["sensors={field = true}"]), "out", overwrite=True)
    assert set(contents()) == {"data.h5", "simulation.json", "sources.vtp"}


@pytest.mark.parametrize(
    "log", ["os.open('/dev/full', os.O_WRONLY)", "closed_pipe()"], ids=["full", "closed"]
)
def test_a_run_outlives_its_log(log):
    fault = f"""
    def closed_pipe():
        reader, writer = os.pipe()
        os.close(reader)
        return writer
    os.dup2({log}, 1)
    """
    done = run(*RECONSTRUCT, fault=fault)
    assert (done.returncode, done.stderr) == (0, "")
    assert summary()["converged"]
