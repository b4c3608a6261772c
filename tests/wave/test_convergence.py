"""Orders of convergence against manufactured solutions u = g(t) x cos(k · x), with f(0) ≠ 0."""

import numpy as np
import pytest
import ufl
from dolfinx import fem
from fxwave.forms.linearised import MASS

from fxwave.elements.assembly import compiled

from .lab import WORLD, box, order, rig, tables
from .variants import ALL_FOUR, LINEAR, TRUTHS, each_variant

pytestmark = pytest.mark.two_ranks

# Each gives g, g' and g''. Crank–Nicolson follows a parabola exactly.
PARABOLA = np.polynomial.Polynomial([1, 1, -2])
WAVENUMBERS = (2.0, 1.0, 1.5)


def parabola(t):
    return [PARABOLA.deriv(times)(t) for times in range(3)]


def swing(t):
    return [3**times * np.sin(3 * t + 1 + times * np.pi / 2) for times in range(3)]


def material(source, x):
    if isinstance(source, dict):
        return ufl.conditional(x < 0.5, material(source["west"], x), material(source["east"], x))
    return eval(source, {"x": x}) if isinstance(source, str) else source


def manufactured_load(lab, variant, k, g):
    """The equation's left side at the exact u, written here anew and with the exact coefficients."""
    mesh, medium = lab.discretisation.specimen.mesh, variant.medium
    position, normal, v = (
        ufl.SpatialCoordinate(mesh),
        ufl.FacetNormal(mesh),
        ufl.TestFunction(lab.discretisation.V),
    )
    x, now = position[0], fem.Constant(mesh, np.zeros(4))
    t, value, slope, curvature = now
    w = x * ufl.cos(ufl.dot(fem.Constant(mesh, k), position))
    rho, nu = material(medium.get("density", 1.0), x), material(medium.get("damping", 0.0), x)
    a = rho * material(medium.get("speed", 1.0), x) ** 2
    if "stiffness" in medium:
        a = ufl.as_matrix(medium["stiffness"])
    c = 3 + 2 * ufl.sin(4 * t) * (1 if variant.shape == "curved" else x)

    rule = {"degree": 2 * variant.degree + 2}
    inside = (rho * curvature + nu * slope + c * value) * w * v + value * ufl.dot(
        a * ufl.grad(w), ufl.grad(v)
    )
    form = inside * ufl.dx(**rule)
    if "absorbing" in (variant.boundary["default"], *variant.boundary):
        absorbs = ufl.conditional(x > 0.999, 1, 0) if "absorbing" in variant.boundary else 1
        form += absorbs * ufl.sqrt(rho * ufl.dot(a * normal, normal)) * slope * w * v * ufl.ds(**rule)
    form, block = compiled(form), lab.stepper.block()

    def load(step):
        now.value = [lab.stepper.times[step], *g(lab.stepper.times[step])]
        block[:, 0] = fem.assemble_vector(form).array[lab.discretisation.halo.indices]
        return block

    return load


def error(variant, *, cells, steps, theta, k, g):
    """The largest L² distance from the exact solution's interpolant."""
    # A potential that is linear in x lies in its space, except on curved cells.
    potential = "3+2*sin(4*t)" + "*x" * (variant.shape != "curved")
    changes = {"time": {"step": 0.9 / steps, "theta": theta}, "truth": {"potential": potential}}
    k = np.array(k[: variant.dimension], float)
    with variant.rig(cells, changes=changes) as lab:
        w, (value, slope, _) = lab.stepper.block(), g(0)
        w[:, 0] = lab.nodes()[:, 0] * np.cos(lab.nodes() @ k)
        mass, squares = lab.matrix(lab.discretisation.matrices[MASS]), []
        load = manufactured_load(lab, variant, k, g)
        for step, u in lab.march(load, (value * w, slope * w)):
            miss = u[:, 0] - g(lab.stepper.times[step])[0] * w[:, 0]
            squares.append(WORLD.allreduce(miss @ mass @ miss))
    return np.sqrt(max(squares))


@each_variant
def test_the_order_in_space_is_the_degree_plus_one(variant, record_property):
    coarse = {1: 8, 2: 4, 3: 4 if variant.degree == 1 else 2}[variant.dimension]
    errors = [
        error(variant, cells=cells, steps=4, theta=0.5, k=WAVENUMBERS, g=parabola)
        for cells in (coarse, 2 * coarse)
    ]
    record_property("order", order(errors))
    assert order(errors) > variant.degree + 0.75


@pytest.mark.parametrize(("theta", "expected"), [(0.5, 2), (1, 1)])
@pytest.mark.parametrize("variant", LINEAR, ids=str)
def test_the_order_in_time(variant, theta, expected, record_property):
    # With k = 0 the elements hold u exactly.
    errors = [error(variant, cells=2, steps=steps, theta=theta, k=[0] * 3, g=swing) for steps in (20, 40)]
    record_property("order", order(errors))
    assert order(errors) == pytest.approx(expected, abs=0.1)


def error_with_all_four_changing(dimension, cells, changes):
    """For u = swing(t) cos(k · x), with absorbing sides. The load comes from the equation, written here anew."""
    case = tables(
        dimension,
        count=1,
        mesh=box(
            dimension, cells, degree=2 if dimension == 3 else 1
        ),  # linear tetrahedra near their order slowly
        time={"step": 0.9 / (3 * cells)},
        boundary={"default": "absorbing"},
        **changes,
    )
    with rig(case) as lab:
        mesh, test, k = (
            lab.discretisation.specimen.mesh,
            ufl.TestFunction(lab.discretisation.V),
            WAVENUMBERS[:dimension],
        )
        now, position = fem.Constant(mesh, 0.0), ufl.SpatialCoordinate(mesh)
        t = ufl.variable(now)
        names = {"t": t, "x": position[0], "sin": ufl.sin, "cos": ufl.cos}
        c, v, rho, nu = (eval(TRUTHS[name], names) for name in ("potential", "speed", "density", "damping"))
        u = ufl.sin(3 * t + 1) * ufl.cos(ufl.dot(ufl.as_vector(k), position))
        u_t, rule = ufl.diff(u, t), {"degree": 5}
        inside = (ufl.diff(rho * u_t, t) + nu * u_t + c * u) * test + rho * v**2 * ufl.dot(
            ufl.grad(u), ufl.grad(test)
        )
        form, block = (
            compiled(
                inside * ufl.dx(**rule)
                + rho * v * u_t * test * lab.experiment.equation.material.absorbing(**rule)
            ),
            lab.stepper.block(),
        )

        def load(step):
            now.value = lab.stepper.times[step]
            block[:, 0] = fem.assemble_vector(form).array[lab.discretisation.halo.indices]
            return block

        w, (value, slope, _) = np.cos(lab.nodes() @ k)[:, None], swing(0)
        mass, squares = lab.matrix(lab.discretisation.matrices[MASS]), []
        for step, wave in lab.march(load, (value * w, slope * w)):
            miss = (wave - swing(lab.stepper.times[step])[0] * w)[:, 0]
            squares.append(WORLD.allreduce(miss @ mass @ miss))
    return np.sqrt(max(squares))


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize(
    "changes",
    [
        ALL_FOUR,
        {"medium": TRUTHS, "unknown": {"potential": {}}, "truth": {"potential": TRUTHS["potential"]}},
        ALL_FOUR | {"medium": {"density": "1+t*x"}, "inversion": {"subdivisions": 2}},
    ],
    ids=["unknown", "known", "on a finer mesh, beside a medium that changes"],
)
def test_second_order_when_all_four_coefficients_change_in_time(dimension, changes, record_property):
    coarse = (16, 8, 3)[dimension - 1]
    errors = [error_with_all_four_changing(dimension, cells, changes) for cells in (coarse, 2 * coarse)]
    record_property("order", order(errors))
    assert order(errors) == pytest.approx(2, abs=0.2)
