import errno
import subprocess
import sys
from pathlib import Path

import h5py
import pytest

from fxwave.errors import InputError, OutputError
from fxwave.results.files import atomic
from fxwave.results.formats import create_versioned, open_versioned


def test_a_file_appears_only_when_it_is_whole(tmp_path):
    with atomic(tmp_path / "a.txt") as partial:
        partial.write_text("new")
        assert not (tmp_path / "a.txt").exists()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.txt": "new"}


@pytest.mark.parametrize(
    ("raised", "seen", "message"),
    [
        (OSError(errno.ENOSPC, "write failed"), OutputError, "a.txt.*No space left"),
        (RuntimeError("unable to close file, errno = 28, error"), OutputError, "a.txt.*No space left"),
        (RuntimeError("a bug"), RuntimeError, "a bug"),
        (KeyboardInterrupt(), KeyboardInterrupt, None),
    ],
)
def test_a_failure_leaves_the_last_good_file(tmp_path, raised, seen, message):
    (tmp_path / "a.txt").write_text("old")
    with pytest.raises(seen, match=message), atomic(tmp_path / "a.txt") as partial:
        partial.write_text("half")
        raise raised
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.txt": "old"}


FILL_THE_DISK = """
import resource, sys
from pathlib import Path
from fxwave.errors import OutputError
from fxwave.results.paraview import write_paraview
from results.specimens import unit_box, write_ramp

folder, grid = Path(sys.argv[1]), unit_box("triangle", 20)
write_ramp(folder, grid)
write_paraview(folder)
before = {path: path.read_bytes() for path in folder.iterdir()}
for limit in (0, 100, 5_000, 30_000, (folder / "result.h5").stat().st_size - 1):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    for write in (lambda: write_ramp(folder, grid), lambda: write_paraview(folder)):
        try:
            write()
        except OutputError as error:
            print(error)
assert before == {path: path.read_bytes() for path in folder.iterdir()}
"""


def test_hdf5_files_that_do_not_fit_give_one_message_and_a_clean_exit(tmp_path):
    command = [sys.executable, "-c", FILL_THE_DISK, tmp_path]
    run = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stderr) == (0, "")
    expected = [
        f"{tmp_path / name}: cannot be written: File too large" for name in ("result.h5", "potential.vtkhdf")
    ]
    assert run.stdout.splitlines() == 5 * expected


def write_labelled(path, kind, version=1):
    with create_versioned(path, kind=kind, version=version) as file:
        file["numbers"] = range(1000)


def write_truncated(path):
    write_labelled(path, "checkpoint")
    path.write_bytes(path.read_bytes()[:-100])


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path: None, "No such file"),
        (lambda path: path.mkdir(), "Is a directory"),
        (lambda path: path.write_text("text"), "damaged"),
        (write_truncated, "damaged"),
        (lambda path: h5py.File(path, "w").close(), "not an fxwave checkpoint"),
        (lambda path: write_labelled(path, "result"), "not an fxwave checkpoint"),
        (lambda path: write_labelled(path, "checkpoint", "one"), "not an fxwave checkpoint"),
        (lambda path: write_labelled(path, "checkpoint", 3), "format_version 3.*up to 2"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_its_cause(tmp_path, write, cause):
    write(tmp_path / "saved.h5")
    with pytest.raises(InputError, match=f"saved.h5: .*{cause}"):
        open_versioned(tmp_path / "saved.h5", kind="checkpoint", newest=2)


def test_an_older_version_opens(tmp_path):
    write_labelled(tmp_path / "saved.h5", "checkpoint")
    with open_versioned(tmp_path / "saved.h5", kind="checkpoint", newest=2) as file:
        assert file["numbers"][999] == 999
