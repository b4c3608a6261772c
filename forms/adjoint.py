"""The adjoint problem: z solves, backwards from rest at T,

mass z'' − damping z' + stiffness z = the residual of the data.

Its matrices equal those of the wave, so the fast path runs the same march backwards and transposes its
map from h to C(h). The tests hold that against these forms.
"""

import ufl
from fxwave.forms import linearised
from fxwave.forms.wave import State


def matrices(wave: ufl.Form, state: State) -> tuple[ufl.Form, ...]:
    """Mass, damping and stiffness."""
    terms = (linearised.mass, linearised.damping, linearised.stiffness)
    return tuple(ufl.adjoint(term(wave, state)) for term in terms)


def gradient(wave: ufl.Form, state: State, z: ufl.Coefficient) -> ufl.Form:
    """The transpose of M_c: h ↦ −(h u, z)."""
    return -ufl.derivative(ufl.action(wave, z), state.potential)
