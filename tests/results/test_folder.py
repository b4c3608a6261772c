import errno
import fcntl
import os
import subprocess
import sys

import pytest

from fxwave.errors import InputError
from fxwave.results.folder import OutputFolder

PRODUCTS = ["result.h5", "report.html"]


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def failing_with(number):
    def fail(*arguments):
        raise OSError(number, os.strerror(number))

    return fail


def test_a_new_folder_is_made_and_goes_again_if_nothing_was_written(tmp_path):
    with OutputFolder(tmp_path / "a" / "b", products=PRODUCTS) as folder:
        assert (tmp_path / "a" / "b").is_dir()
    assert not folder.path.exists()


def test_earlier_results_are_refused_and_untouched(tmp_path):
    (tmp_path / "report.html").write_text("old")
    with (
        pytest.raises(InputError, match=r"report\.html.*--overwrite"),
        OutputFolder(tmp_path, products=PRODUCTS),
    ):
        pass
    assert contents(tmp_path) == {"report.html": "old"}


@pytest.mark.parametrize("permission", ["overwrite", "resume"])
def test_earlier_results_go_only_when_they_are_stale(tmp_path, permission):
    for name in [*PRODUCTS, "notes.txt"]:
        (tmp_path / name).write_text("old")
    with OutputFolder(tmp_path, products=[*PRODUCTS, "absent"], **{permission: True}) as folder:
        assert (tmp_path / "report.html").exists()
        folder.remove_stale(keep=["result.h5"])
    assert set(contents(tmp_path)) == {"result.h5", "notes.txt"}


HOLD_AND_WRITE = """
import sys
from fxwave.results.files import atomic
from fxwave.results.folder import OutputFolder

with OutputFolder(sys.argv[1], products=[]) as folder, atomic(folder.path / "result.h5") as partial:
    partial.write_text("half")
    print(partial, flush=True)
    sys.stdin.read()
"""


def test_a_running_job_keeps_others_out_and_a_killed_one_does_not(tmp_path):
    command = [sys.executable, "-c", HOLD_AND_WRITE, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as job:
        partial = tmp_path / job.stdout.readline().strip()
        for _ in range(2):  # A refusal must not release the other run's lock.
            with (
                pytest.raises(InputError, match="in use"),
                OutputFolder(tmp_path, products=[], overwrite=True),
            ):
                pass
        assert partial.is_file()
        job.kill()
    with OutputFolder(tmp_path, products=PRODUCTS):
        assert not partial.exists()


def test_a_file_system_without_locks_is_accepted(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", failing_with(errno.ENOSYS))
    with OutputFolder(tmp_path / "out", products=PRODUCTS) as folder:
        assert folder.path.is_dir()


def test_a_full_disk_is_found_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing_with(errno.ENOSPC))
    with pytest.raises(InputError, match="No space left"), OutputFolder(tmp_path, products=PRODUCTS):
        pass
    assert contents(tmp_path) == {}


@pytest.mark.parametrize(
    ("path", "cause"),
    [("file", "it is a file"), ("file/out", "Not a directory"), (".", "result.h5 is a folder")],
)
def test_something_in_the_way_is_named(tmp_path, path, cause):
    (tmp_path / "file").touch()
    (tmp_path / "result.h5").mkdir()
    with (
        pytest.raises(InputError, match=cause),
        OutputFolder(tmp_path / path, products=PRODUCTS, overwrite=True),
    ):
        pass
