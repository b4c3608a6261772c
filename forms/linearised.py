"""The linearised problem: a change h of the potential changes the wave by the w that solves

mass w'' + damping w' + stiffness w = load(h).
"""

import ufl
from fxwave.forms.wave import State
from ufl import derivative
from ufl.core.expr import Expr


def mass(wave: ufl.Form, state: State) -> ufl.Form:
    return derivative(wave, state.acceleration)


def damping(wave: ufl.Form, state: State) -> ufl.Form:
    return derivative(wave, state.velocity)


def stiffness(wave: ufl.Form, state: State) -> ufl.Form:
    """K + C(c)."""
    return derivative(wave, state.displacement)


def coupling(wave: ufl.Form, state: State, h: Expr) -> ufl.Form:
    """C(h), the change of the stiffness."""
    return derivative(stiffness(wave, state), state.potential, h)


def load(wave: ufl.Form, state: State, h: Expr) -> ufl.Form:
    """M_c h = −C(h) u."""
    return -ufl.action(coupling(wave, state, h), state.displacement)
