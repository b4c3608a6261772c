"""The slow way, on one rank: plain assembly of the forms at every step, and a direct solve for (u, v)."""

from itertools import pairwise

import numpy as np
from dolfinx import fem
from fxwave.forms import adjoint, linearised
from scipy import sparse
from scipy.sparse.linalg import splu

from fxwave.elements.assembly import compiled
from fxwave.elements.locate import Locator
from fxwave.wave.cones import Cones


def direct_waves(lab):
    """The waves of the case's sources, initial values and true potential."""
    case, space = lab.case, lab.space
    cones = Cones(
        Locator(space.specimen), lab.experiment.inputs.sources, case.sources.radius, role="source", mean=False
    )
    loads = cones.rows(space).toarray().T * lab.experiment.inputs.signals(lab.stepper.times)[:, None]
    initial = (space.interpolate(source, "") for source in (case.initial.displacement, case.initial.velocity))
    return Reference(lab).waves(loads, *initial)


class Reference:
    """Waves and loads are arrays of (step, moving node, source)."""

    def __init__(self, lab):
        self._lab, space, vertices = lab, lab.space, lab.experiment.vertices
        self._moving, self._times = space.halo.indices, lab.stepper.times
        self._wave, self._state = space.weak_form(space.space, vertices.space)
        self._potential = self._at_steps(lab.truth)
        # The weights of the knots at each step.
        knots = lab.potentials.times
        self._hats = np.array([np.interp(self._times, knots, unit) for unit in np.eye(len(knots))])

    def waves(self, loads, displacement=0.0, velocity=0.0):
        """u' = v and M v' + D v + A u = f, each by the θ-rule."""
        terms = (linearised.mass, linearised.damping, linearised.stiffness)
        steps = self._steps([term(self._wave, self._state) for term in terms])
        state = np.concatenate([np.broadcast_to(part, loads[0].shape) for part in (displacement, velocity)])
        waves, size, (new, old) = [state[: len(self._moving)]], len(self._moving), self._shares()
        for step, (implicit, explicit) in enumerate(steps, start=1):
            rhs = explicit @ state
            rhs[size:] += new * loads[step] + old * loads[step - 1]
            state = splu(implicit).solve(rhs)
            waves.append(state[:size])
        return np.array(waves)

    def adjoint_waves(self, loads):
        """The transpose of `waves` from rest, step by step from the last."""
        steps = self._steps(adjoint.matrices(self._wave, self._state))
        z, size, (new, old) = np.zeros_like(loads), len(self._moving), self._shares()
        rhs = np.zeros((2 * size, loads.shape[2]))
        for step, (implicit, explicit) in reversed(list(enumerate(steps, start=1))):
            rhs[:size] += loads[step]
            multiplier = splu(implicit).solve(rhs, trans="T")
            z[step] += new * multiplier[size:]
            z[step - 1] += old * multiplier[size:]
            rhs = explicit.T @ multiplier
        return z

    def linearised_loads(self, waves, change):
        h = fem.Function(self._state.potential.function_space)
        form, loads = compiled(linearised.load(self._wave, self._state, h)), np.zeros_like(waves)
        for step, values in enumerate(self._at_steps(change)):
            h.x.array[:] = values
            for source in range(waves.shape[2]):
                self._state.displacement.x.array[self._moving] = waves[step, :, source]
                loads[step, :, source] = fem.assemble_vector(form).array[self._moving]
        return loads

    def gradient(self, waves, adjoint_waves):
        """As (knot, vertex)."""
        z = fem.Function(self._lab.space.space)
        form = compiled(adjoint.gradient(self._wave, self._state, z))
        by_step = np.zeros_like(self._potential)
        for step, source in np.ndindex(len(waves), waves.shape[2]):
            self._state.displacement.x.array[self._moving] = waves[step, :, source]
            z.x.array[self._moving] = adjoint_waves[step, :, source]
            by_step[step] += fem.assemble_vector(form).array
        return self._hats @ by_step

    def _at_steps(self, potential):
        potentials = self._lab.potentials
        return np.array([np.interp(self._times, potentials.times, c) for c in potentials.read(potential).T]).T

    def _shares(self):
        dt, theta = self._times[1], self._lab.case.time.theta
        return theta * dt, (1 - theta) * dt

    def _steps(self, forms):
        """For each step, the matrices of the new and of the old state."""
        mass_form, damping_form, stiffness_form = forms
        mass, stiffness_form = self._matrix(compiled(mass_form)), compiled(stiffness_form)
        damping = self._matrix(compiled(damping_form)) if self._lab.space.medium.damped else 0 * mass
        identity, slopes, (new, old) = sparse.eye_array(mass.shape[0]), [], self._shares()
        for values in self._potential:
            self._state.potential.x.array[:] = values
            slopes.append(sparse.block_array([[None, -identity], [self._matrix(stiffness_form), damping]]))
        inertia = sparse.block_diag([identity, mass])
        return [
            (sparse.csc_array(inertia + new * after), inertia - old * before)
            for before, after in pairwise(slopes)
        ]

    def _matrix(self, form):
        return sparse.csr_array(fem.assemble_matrix(form).to_scipy())[self._moving][:, self._moving]
