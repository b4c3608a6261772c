"""The script that counts and varies the tuned constants."""

import importlib.util
from pathlib import Path

import pytest

from fxwave.calibration import channels, screening

_SPEC = importlib.util.spec_from_file_location(
    "constants", Path(__file__).parents[2] / "scripts/constants.py"
)
constants = importlib.util.module_from_spec(_SPEC)
_SPEC.loader.exec_module(constants)

MODULE = """
# Derived: the comment above counts,
# also over two lines.
ROOT = 2**0.5
MOST = 10  # Limit: and so does the one beside it, but not for the next line.
LOW, HIGH = 0.1, -3
RANGE = {"early": (1, 2.0)}
NAME = "no number"


class Slow(Rule):
    steps: int = 3
    share: float = 0.0
"""


def test_constants_count_by_their_members_unless_they_are_marked():
    Path("module.py").write_text(MODULE)
    found = constants.constants_in(Path("module.py").resolve(), "m")
    assert {constant.label: constant.kind for constant in found} == {
        "m.ROOT": "derived",
        "m.MOST": "limit",
        "m.LOW": "tuned",
        "m.HIGH": "tuned",
        "m.RANGE['early'][0]": "tuned",
        "m.RANGE['early'][1]": "tuned",
        "m.Slow.steps": "tuned",
    }


@pytest.mark.parametrize(
    ("value", "half", "double"), [(0.1, 0.05, 0.2), (0.8, 0.9, 0.6), (1, 1, 2), (-4, -2, -8)]
)
def test_a_value_or_its_distance_from_one_is_halved_and_doubled(value, half, double):
    assert constants.scaled(value, (), 0.5) == pytest.approx(half)
    assert constants.scaled((7, value), (1,), 2) == pytest.approx((7, double))


def test_a_patch_reaches_the_modules_that_import_a_constant_and_is_undone():
    [reach] = [constant for constant in constants.find_constants() if constant.name == "REACH"]
    before = screening.REACH
    with constants.patched(reach, 2):
        assert screening.REACH == channels.REACH == 2 * before
    assert screening.REACH == channels.REACH == before
