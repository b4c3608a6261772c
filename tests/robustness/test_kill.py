"""SIGKILL at seeded moments. FXWAVE_TEST_KILLS=20 runs more of them, and `pytest -s` prints the differences."""

import os
import random
import re
import shutil
import signal
import time
from contextlib import suppress
from pathlib import Path

import h5py
import pytest
from launch import fxwave, started
from tiny import difference, settings, write_case

from fxwave.results.checkpoint import read_header

pytestmark = pytest.mark.slow

KILLS = int(os.environ.get("FXWAVE_TEST_KILLS", "2"))
AUTO = settings("inversion.preset=auto", "inversion.rounds=2", "inversion.max_inner=3", "inversion.lower=0")


def command(case, output):
    return "reconstruct", case, "-o", output, "--no-report", *AUTO


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """Its folder, and how many lines it printed."""
    folder = tmp_path_factory.mktemp("undisturbed")
    done = fxwave(*command(write_case(folder), folder))
    assert done.returncode == 0, done.stderr
    return folder, done.stdout.splitlines().index("Writing the result ...") + 1


def living():
    """The parent of each process that has not ended."""
    parents = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError, ValueError):
            state, parent = path.read_text().rpartition(")")[2].split()[:2]
            if state != "Z":
                parents[int(path.parent.name)] = int(parent)
    return parents


def kill_with_descendants(process):
    """MPICH's ranks leave their launcher's process group."""
    family, parents = [process.pid], living()
    for member in family:
        family += [child for child, parent in parents.items() if parent == member]
    for member in reversed(family):
        with suppress(ProcessLookupError):
            os.kill(member, signal.SIGKILL)
    deadline = time.monotonic() + 60
    while living().keys() & set(family):
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.skipif(not Path("/proc/self/stat").exists(), reason="finds the ranks through /proc")
@pytest.mark.parametrize("seed", range(KILLS))
def test_a_killed_run_resumes_to_the_same_result(undisturbed, seed):
    (reference, lines), chance = undisturbed, random.Random(seed)
    line, delay, ranks = chance.randint(0, lines), chance.uniform(0, 0.03), 2 - seed % 2
    with started("-m", "fxwave", *command("case.toml", "out-1"), ranks=ranks) as process:
        seen = [process.stdout.readline() for _ in range(line)]
        time.sleep(delay)
        kill_with_descendants(process)

    Path("out-1").mkdir(exist_ok=True)
    left = sorted(path.name for path in Path("out-1").iterdir())
    for whole in Path("out-1").glob("*.h5"):
        h5py.File(whole).close()
    shutil.copytree("out-1", "out-2")
    saved = 0
    if "checkpoint.h5" in left:
        saved = sum(len(entry["steps"][1:]) for entry in read_header(Path("out-1/checkpoint.h5"))["rounds"])
    assert saved >= sum(bool(re.match(r"  round \d+, step +[1-9]", text)) for text in seen), (
        "a reported step is lost"
    )
    for now in (1, 2):
        done = fxwave(*command("case.toml", f"out-{now}"), "--resume", ranks=now)
        assert done.returncode == 0, done.stderr
        assert re.findall(r"Resuming after (\d+)", done.stdout) == [str(saved)] * (saved > 0)
        assert not list(Path(f"out-{now}").glob(".*"))
        gap = difference(f"out-{now}", reference)
        print(f"\nkilled after line {line} of {lines}, leaving {left}; {ranks} → {now} ranks: {gap:.1e}")
        assert gap < 1e-5
