"""The compiled march against plain assembly with a direct solve."""

import pytest

from .lab import SELF, distance
from .reference import Reference, direct_waves
from .variants import each_variant

pytestmark = pytest.mark.two_ranks


@each_variant
def test_waves_derivative_and_gradient_match_plain_assembly(variant, record_property):
    intervals = 4 if variant.degree > 1 else None  # of 9 steps
    with variant.rig(intervals=intervals) as lab, variant.rig(intervals=intervals, comm=SELF) as alone:
        reference, rows, u = Reference(alone), lab.rows_in(alone), direct_waves(alone)
        w = reference.waves(reference.linearised_loads(u, alone.random_potential(1)))
        residual_loads = alone.operator.observation.transpose(alone.data.noise(2))
        z = reference.adjoint_waves(alone.stacked((step, residual_loads(step)) for step in range(len(u))))
        gradient = alone.experiment.vertices.gather(reference.gradient(u, z).T).T

        _, derivative = lab.operator.linearize(lab.truth)
        linearised = lab.stepper.forwards(lab.truth, derivative.load(lab.random_potential(1)))
        pairs = {
            "wave": (lab.stacked(lab.operator.waves(lab.truth)), u[:, rows]),
            "linearised": (lab.stacked(linearised), w[:, rows]),
            "adjoint": (lab.stacked(derivative.adjoint_waves(lab.data.noise(2))), z[:, rows]),
            "gradient": (lab.whole_potential(derivative.transpose(lab.data.noise(2))), gradient),
        }
    for name, pair in pairs.items():
        record_property(name, distance(*pair))
        assert distance(*pair) < 1e-7, name
