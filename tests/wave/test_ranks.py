"""Runs the tests that are marked `two_ranks` under mpirun."""

import shutil
from pathlib import Path

import launch
import pytest

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent


def pytest_on(ranks, *arguments, timeout):
    # Ranks must not share pytest's cache.
    options = ("-q", "-p", "no:cacheprovider", "--capture=sys", "-m", "two_ranks")
    return launch.python("-m", "pytest", *options, *arguments, ranks=ranks, timeout=timeout)


def assert_all_passed(done, ranks):
    assert done.returncode == 0, done.stderr + done.stdout
    assert done.stdout.count(" passed") == ranks, done.stdout


def test_two_ranks():
    assert_all_passed(pytest_on(2, HERE, HERE.parent / "api", timeout=900), 2)


def test_three_ranks():
    chosen = "all_ranks_agree or every_border or sums_arrive"
    files = (HERE / f"test_{name}.py" for name in ("partitions", "exchange", "reciprocity"))
    assert_all_passed(pytest_on(3, *files, "-k", chosen, timeout=300), 3)


def test_a_failure_on_the_second_rank_ends_the_run():
    shutil.copy(HERE / "conftest.py", ".")
    Path("test_lopsided.py").write_text(
        "import pytest\nfrom mpi4py import MPI\n\n@pytest.mark.two_ranks\ndef test_lopsided():\n"
        "    assert MPI.COMM_WORLD.rank == 0\n    MPI.COMM_WORLD.barrier()\n"
    )
    done = pytest_on(2, "test_lopsided.py", timeout=120)
    assert done.returncode != 0 and "rank 1 failed" in done.stderr
