"""The compiled march and its derivative against plain assembly with a direct solve.

The transpose follows from the dot tests in test_derivatives.py.
"""

import pytest

from fxwave.wave.stepping.march import forwards

from .lab import SELF, distance
from .reference import direct_waves
from .variants import each_set_of_unknowns, each_variant

pytestmark = pytest.mark.two_ranks


@each_variant
@each_set_of_unknowns
def test_waves_and_their_derivative_match_plain_assembly(variant, changes, record_property):
    options = {"changes": changes, "intervals": 4 if variant.degree > 1 else None}  # of 9 steps
    with variant.rig(**options) as lab, variant.rig(**options, comm=SELF) as alone:
        rows, h, step = lab.rows_in(alone), alone.random_change(1), 1e-3
        # A central difference of fourth order.
        w = sum(
            factor / (12 * step) * direct_waves(alone, alone.truth + offset * step * h)
            for offset, factor in ((-2, 1), (-1, -8), (1, 8), (2, -1))
        )
        _, derivative = lab.operator.linearize(lab.truth)
        forcing = derivative.scattering(derivative.weight_derivative(lab.random_change(1)))
        pairs = {
            "wave": (lab.stacked(lab.operator.waves(lab.truth)), direct_waves(alone)[:, rows]),
            "linearised": (lab.stacked(forwards(lab.stepper, derivative.weights, forcing)), w[:, rows]),
        }
    for name, pair in pairs.items():
        record_property(name, distance(*pair))
        assert distance(*pair) < 1e-7, name
