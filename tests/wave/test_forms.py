"""The forms drive the fast path: an edit of them changes it, or is refused."""

import pytest
import ufl
from fxwave.forms import adjoint, wave
from ufl import dot, dx, grad

from fxwave.errors import FormError
from fxwave.inverse.diagnostics import dot_test

from .lab import assert_same, box, outputs, rig, tables
from .variants import ALL_FOUR, NUMBERS

pytestmark = pytest.mark.two_ranks

CASE = tables(2, mesh=box(2, 3), medium=NUMBERS, boundary={"default": "absorbing"}, **ALL_FOUR)


def add_term(monkeypatch, term):
    forces = wave.forces

    def extended(material, u, u_t, w):
        return forces(material, u, u_t, w) + term(u=u, u_t=u_t, w=w, **material.coefficients)

    monkeypatch.setattr(wave, "forces", extended)


def test_a_new_term_reaches_the_wave_and_both_derivatives(monkeypatch):
    """ρ² u is the potential that the other case has, and 2 ρ δρ its change."""

    def case(**truth):
        unknown = {name: {} for name in truth}
        return tables(2, mesh=box(2, 3), medium={"density": 2}, unknown=unknown, truth=truth)

    with rig(case(potential="(2+t*x)**2", density="2+t*x")) as lab:
        value, derivative = lab.operator.linearize(lab.truth)
        change = lab.coefficients(potential="2*(2+t*x)*cos(y)", density="cos(y)")
        expected = [lab.whole_data(data) for data in (value, derivative(change))]

    add_term(monkeypatch, lambda u, w, density, **_: density**2 * u * w * dx)
    with rig(case(density="2+t*x")) as lab:
        value, derivative = lab.operator.linearize(lab.truth)
        change = lab.coefficients(density="cos(y)")
        assert_same([lab.whole_data(data) for data in (value, derivative(change))], expected)
        assert dot_test(derivative, change, lab.data.noise(0)) < 1e-8


def test_a_term_that_the_bounds_of_the_spectrum_do_not_foresee_is_solved_all_the_same(monkeypatch):
    """Viscosity is far stiffer than the damping that the solver expects of a coefficient that may vanish."""
    add_term(monkeypatch, lambda u_t, w, damping, **_: damping * dot(grad(u_t), grad(w)) * dx)
    plain = tables(1, mesh=box(1, 12), truth={"potential": 0}, medium={"damping": 0.1})
    unknown = tables(1, mesh=box(1, 12), truth={"damping": 0.1}, unknown={"damping": {"static": True}})
    assert_same(outputs(unknown)[:1], outputs(plain)[:1])


def test_the_gradient_comes_from_the_adjoint_form(monkeypatch):
    *data, gradient = outputs(CASE)
    sensitivity = adjoint.sensitivity
    monkeypatch.setattr(adjoint, "sensitivity", lambda *arguments: 3 * sensitivity(*arguments))
    assert_same(outputs(CASE), [*data, 3 * gradient])


def test_the_linearised_and_the_adjoint_form_share_their_map():
    with rig(CASE) as lab:
        terms, discretisation = lab.experiment.equation.terms, lab.discretisation
        assert len(terms) == 5
        assert all(discretisation.coupling(term) is discretisation.sensitivity(term) for term in terms)


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        (lambda u, w, **_: u**3 * w * dx, "not linear in the wave"),
        (lambda u, u_t, w, **_: u * u_t * w * dx, "not linear in the wave"),
        (lambda w, potential, **_: potential * w * dx, "not linear in the wave"),
        (lambda u, w, **_: u.dx(0) * w * dx, "not symmetric"),
        (lambda u_t, w, **_: u_t.dx(0) * w * dx, "not symmetric"),
        (lambda u, w, potential, **_: potential * u.dx(0) * w * dx, "not symmetric"),
        (lambda u, w, density, **_: density.dx(0) * u * w * dx, "differentiates a coefficient"),
        (lambda u, w, density, speed, **_: (density * u) * (speed * w) * dx, "one scalar factor"),
        (lambda u, w, density, **_: ufl.erf(density) * u * w * dx, "uses Erf"),
        (lambda u, w, **_: ufl.avg(u) * ufl.avg(w) * ufl.dS, "inner facets"),
    ],
)
def test_what_the_march_cannot_honour_is_refused(monkeypatch, term, cause):
    add_term(monkeypatch, term)
    with pytest.raises(FormError, match=cause):
        outputs(CASE)
