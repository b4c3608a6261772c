"""Absurd input is refused within a cap on memory and on processor time, which a busy machine does not use up."""

import pytest
from tiny import RECONSTRUCT, run, settings, the_message

pytestmark = pytest.mark.slow

CAPS = """
import resource
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
"""


def box(dimension, cells):
    centre = [[0.5] * dimension]
    corners = [[0] * dimension, [1] * dimension]
    return [
        f"mesh.box={corners}",
        f"mesh.cells={cells}",
        f"sources.positions={centre}",
        f"sensors.positions={centre}",
    ]


ABSURD = {
    **{f"cells in {dimension}D": (box(dimension, 3_000_000), "mesh.cells") for dimension in (1, 2, 3)},
    "memory": ([*box(3, 200), "parallel.memory=1 GiB"], "of memory"),
    "tower": (["truth.potential=9**9**9"], "truth.potential"),
    "brackets": ([f"truth.potential={'(' * 10_000}x{')' * 10_000}"], "truth.potential"),
}


@pytest.mark.parametrize("name", ABSURD)
def test_the_refusal_is_quick_and_small(name):
    overrides, cause = ABSURD[name]
    done = run(*RECONSTRUCT, *settings(*overrides), fault=CAPS)
    assert cause in the_message(done)
    assert done.returncode == 2
    assert len(done.stderr) < 500
