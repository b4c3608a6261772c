"""The slow way, on one rank: plain assembly of the forms at every step, and a direct solve for u and the momentum.

The medium must be static, and the unknowns must lie on the mesh of the wave.
"""

import numpy as np
import ufl
from dolfinx import fem
from fxwave.forms.linearised import DAMPING, MASS, STIFFNESS
from scipy import sparse
from scipy.sparse.linalg import splu

from fxwave.elements.assembly import compiled, on_space
from fxwave.elements.specimen import lagrange
from fxwave.elements.spectral import SpectralElements


def direct_waves(lab, coefficients=None):
    """The waves of the case's sources and initial values, as (step, moving node, source)."""
    case, discretisation = lab.case, lab.discretisation
    cones = lab.experiment._sources
    loads = cones.rows(discretisation).toarray().T * lab.experiment.inputs.signals(lab.stepper.times)[:, None]
    initial = (discretisation.interpolate(f, "") for f in (case.initial.displacement, case.initial.velocity))
    return Reference(lab, lab.truth if coefficients is None else coefficients).waves(loads, *initial)


class Reference:
    def __init__(self, lab, coefficients):
        self._lab, discretisation = lab, lab.discretisation
        self._moving, self._times = discretisation.halo.indices, lab.stepper.times
        self._changes = lab.operator.weight_map(coefficients).changes
        specimen, equation, V = discretisation.specimen, discretisation.equation, discretisation.V
        is_spectral = isinstance(discretisation.elements, SpectralElements)
        degree = V.element.basix_element.degree
        known = lagrange(specimen, degree, discontinuous=True, gauss_lobatto=is_spectral)

        def built(form, values):
            if is_spectral:  # FFCx has the same rule
                rule = {"quadrature_rule": "GLL", "quadrature_degree": 2 * degree - 1}
                is_point = [
                    specimen.dimension == 1 and part.integral_type() != "cell" for part in form.integrals()
                ]
                parts = zip(form.integrals(), is_point, strict=True)
                form = ufl.Form([part if point else part.reconstruct(metadata=rule) for part, point in parts])
            return compiled(on_space(form, V, values))

        weights = {term.placeholder: fem.Function(known) for term in equation.terms}
        for term in equation.terms:
            weights[term.placeholder].x.array[known.dofmap.list] = discretisation.known(term)
        self._known = {
            order: self._assembled(built(form, weights)) for order, form in equation.matrices.items()
        }
        self._h = fem.Function(lagrange(specimen, 1, discontinuous=True))
        self._couplings = {
            term: built(equation.couplings[term], {equation.change: self._h}) for term in self._changes
        }

    def waves(self, loads, displacement=0.0, velocity=0.0):
        """M u' = p and p' + D u' + A u = f by the θ-rule, with M and D halfway through each step."""
        size, dt, theta = len(self._moving), self._times[1], self._lab.case.time.theta
        new, old, identity = theta * dt, (1 - theta) * dt, sparse.eye_array(size)
        u = np.broadcast_to(displacement, loads[0].shape)
        state, waves = np.vstack([u, self._matrix(MASS, 0) @ np.broadcast_to(velocity, u.shape)]), [u]
        for step, t in enumerate(self._times[1:], start=1):
            M, D = (self._matrix(order, t - dt / 2) for order in (MASS, DAMPING))
            implicit = sparse.block_array(
                [[M, -new * identity], [D + new * self._matrix(STIFFNESS, t), identity]]
            )
            explicit = sparse.block_array(
                [[M, old * identity], [D - old * self._matrix(STIFFNESS, t - dt), identity]]
            )
            rhs = explicit @ state
            rhs[size:] += new * loads[step] + old * loads[step - 1]
            state = splu(sparse.csc_array(implicit)).solve(rhs)
            waves.append(state[:size])
        return np.array(waves)

    def _matrix(self, order, t):
        matrix = self._known[order]
        for term, change in self._changes.items():
            if term.order == order:
                knots = np.linspace(0, self._times[-1], len(change))
                nodal = np.array([np.interp(t, knots, hat) for hat in np.eye(len(knots))]) @ change
                self._h.x.array[self._h.function_space.dofmap.list] = nodal[self._lab.experiment.nodes.cells]
                matrix = matrix + self._assembled(self._couplings[term])
        return matrix

    def _assembled(self, form):
        return sparse.csr_array(fem.assemble_matrix(form).to_scipy())[self._moving][:, self._moving]
