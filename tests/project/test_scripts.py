"""The independent solver of the validation."""

from pathlib import Path

import launch

SOLVER = Path(__file__).parents[2] / "scripts" / "series_solver.py"


def test_the_series_solver_gives_an_examples_readings_but_for_their_noise():
    done = launch.python(SOLVER, "pair")
    assert 0.95 < float(done.stdout.split()[1]) < 1.05, done.stdout + done.stderr
