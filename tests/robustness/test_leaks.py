import json
from pathlib import Path

import pytest
from launch import python

pytestmark = pytest.mark.slow


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="measures memory through /proc")
@pytest.mark.parametrize("groups", [1, 2])
def test_2000_evaluations_and_100_problems_lose_nothing(groups):
    """Every other problem ends in an error. `pytest -s` prints the figures."""
    done = python(Path(__file__).with_name("leaks.py"), groups, ranks=2, timeout=900)
    assert done.returncode == 0, done.stderr
    print(done.stdout)
    for ranks in json.loads(done.stdout).values():
        for lost in ranks:
            assert lost["bytes"] < 4 * 2**20
            assert lost["communicators"] <= 0
