"""The inversion, the calibration and the judging are steered by few tuned constants."""

import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).parents[2] / "scripts" / "constants.py"
MOST_TUNED = 60


def test_the_tuned_constants_are_few():
    listing = subprocess.check_output([sys.executable, SCRIPT, "count"], text=True, timeout=60)
    tuned = int(listing.split()[0])
    assert 0 < tuned <= MOST_TUNED, listing
