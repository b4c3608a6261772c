import os
import signal
import stat
from contextlib import ExitStack
from pathlib import Path

import pytest
from launch import python, started
from tiny import RECONSTRUCT, run, summary, the_message

from fxwave.algebra import kernels
from fxwave.errors import OutputError
from fxwave.runtime import cache

pytestmark = pytest.mark.slow


@pytest.fixture
def places(tmp_path, monkeypatch):
    """The cache at home and the one among the temporary files, both yet to be made."""
    Path("tmp").mkdir()
    for name in ("XDG_CACHE_HOME", "XDG_CONFIG_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.setattr("tempfile.tempdir", None)
    monkeypatch.setattr(cache, "_root", cache._root.__wrapped__)
    return tmp_path / "home/.cache/fxwave", tmp_path / f"tmp/fxwave-{os.getuid()}"


def build(folder):
    (folder / "code").write_text("whole")


def test_first_runs_on_two_ranks_recover_from_a_killed_build_without_a_writable_home(places):
    """Forms and kernels alike, and nothing is compiled outside the private folder."""
    Path("home").write_text("stops root too, which permissions would not")
    fault = """
    import cffi
    before(cffi.FFI, "compile", lambda: os.kill(os.getpid(), signal.SIGKILL))
    """
    assert run(*RECONSTRUCT, fault=fault).returncode == -signal.SIGKILL
    assert list(places[1].glob("draft-*/*"))

    done = run(*RECONSTRUCT, ranks=2)
    assert done.statuses == [0, 0], done.stderr
    assert summary()["converged"]
    assert stat.S_IMODE(places[1].stat().st_mode) == 0o700
    assert {path.parent.name.split("-")[0] for path in Path().rglob("*.so")} == {"form", "kernels"}


BUILD_WITH_THE_OTHERS = """
import fcntl, pathlib, time, uuid
from fxwave.runtime.cache import cached

def build(folder):
    pathlib.Path(f"building-{uuid.uuid4()}").touch()
    while len(list(pathlib.Path().glob("building-*"))) < 3:
        time.sleep(0.01)
    (folder / "code").write_text("whole")

fcntl.flock = lambda *arguments: None
print((cached("entry", "key", build) / "code").read_text())
"""


def test_simultaneous_builds_need_no_locks(places):
    with ExitStack() as stack:
        processes = [stack.enter_context(started("-c", BUILD_WITH_THE_OTHERS)) for _ in range(3)]
        assert [process.communicate(timeout=300) for process in processes] == [("whole\n", "")] * 3
    assert len([path for path in places[0].iterdir() if path.is_dir()]) == 1


def test_an_entry_is_built_once_and_again_if_a_cleaner_emptied_it(places):
    entry = cache.cached("entry", "key", build)
    assert entry.parent == places[0]
    assert cache.cached("entry", "key", pytest.fail) == entry
    (entry / "code").unlink()
    assert (cache.cached("entry", "key", build) / "code").read_text() == "whole"


def test_only_old_drafts_are_removed(places):
    cache.cached("entry", "first", build)
    for name in ("draft-old", "draft-new"):
        (places[0] / name).mkdir()
    os.utime(places[0] / "draft-old", (0, 0))
    cache.cached("entry", "second", build)
    assert [path.name for path in places[0].glob("draft-*")] == ["draft-new"]


def test_folders_that_others_can_write_to_or_redirect_are_not_used(places):
    places[0].mkdir(parents=True)
    places[0].chmod(0o777)
    Path("elsewhere").mkdir(mode=0o700)
    places[1].symlink_to(Path("elsewhere").absolute())
    root = cache.cached("entry", "key", build).parent
    assert root not in places
    assert stat.S_IMODE(root.stat().st_mode) == 0o700


def test_another_users_folder_is_not_used(places, monkeypatch):
    places[0].mkdir(mode=0o700, parents=True)
    monkeypatch.setattr(os, "getuid", lambda: places[0].stat().st_uid + 1)
    assert cache.cached("entry", "key", build).parent != places[0]


def test_a_full_cache_is_explained(places):
    with pytest.raises(OutputError, match=r"No space left.*XDG_CACHE_HOME"):
        cache.cached("entry", "key", lambda folder: Path("/dev/full").write_text("code"))


def test_another_processor_gets_its_own_kernels(places):
    code = f"""
import {kernels.__name__} as module
for flags in ("sse2", "sse2 avx512f", "sse2"):
    module._processor = lambda: flags
    module.kernels.cache_clear()
    module.kernels(1)
"""
    assert python("-c", code).returncode == 0
    assert len(list(places[0].glob("kernels-*/*.so"))) == 2


def test_a_missing_compiler_is_explained(places):
    done = run(*RECONSTRUCT, ranks=2, env={"CC": "/absent/cc"})
    assert done.statuses == [1, 1]
    assert "C compiler" in the_message(done)
