import math
import re

import numpy as np
import pytest
from case.examples import seeded
from hypothesis import given
from hypothesis import strategies as st

from fxwave import limits
from fxwave.case.formulas.formula import Formula
from fxwave.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("1 + 2*3 - 4/8", 6.5),
        ("8/4/2 - 1 - 1", -1),
        ("2**3**2", 512),
        ("-x**2", -4),
        ("2**-x", 0.25),
        ("1.e1 + .5E-1", 10.05),
        ("(x > 1) + (y > 1) - (z < 1)", 2),
        ("1 < x <= 2 < y", 1),
        ("3 > x > 2", 0),
        ("(x == 2) + 2*(x != 2) + 4*(x >= 2)", 5),
        ("hypot(x, y, z)", 7),
        ("hypot(-x)", 2),
        ("min(z, x, y) + 10*max(x, z, y)", 62),
        ("where(t - 0.5, x, y)", 3),
        ("bump(t)", math.exp(-1 / 3)),
        ("bump(-2*t) + bump(x)", 0),
        ("atan2(x, 0) + tan(pi/4)", math.pi / 2 + 1),
        ("log(exp(y)) * sqrt(abs(-4)) * cos(pi)", -6),
        ("tanh(t) + sin(t)", math.tanh(0.5) + math.sin(0.5)),
        ("2 × π − x", 2 * math.pi - 2),
        (-1e-300, -1e-300),
    ],
)
def test_values(source, expected):
    [value] = Formula(source)(t=0.5, points=np.array([[2, 3, 6]]))
    assert value == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize("source", [3, "t", "x", "x*t"])
def test_result_has_the_broadcast_shape_and_is_the_callers_own(source):
    points = np.ones((5, 2))
    assert Formula(source)(t=np.ones((3, 1)), points=points).shape == (3, 5)
    values = Formula(source)(points=points)
    assert (values.shape, values.dtype) == ((5,), np.float64)
    assert not np.shares_memory(values, points)


def test_variables_are_those_used():
    assert Formula("exp(-t) * max(z, pi)").variables == {"t", "z"}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x^2", 'column 2: "^" has no meaning in a formula; write a power with **'),
        ("2x", 'column 2: expected an operator such as *, but found "x"'),
        ("(x + 1", "close the bracket of column 1, but the formula ends"),
        ("1 + sqr(x)", 'column 5: unknown function "sqr"; did you mean sqrt?'),
        ("x * t", 'column 5: unknown name "t"; this formula may use x, y or pi'),
        ("sin(0,5)", "sin takes 1 argument, not 2"),
        ("sin x", 'expected "(" after sin'),
        ("", "the formula ends"),
        ("__import__(x)", "unknown function"),
        ("x.real", "has no meaning"),
        ("x + 9**9**9", "column 5: the value that starts here is infinite"),
        ("1e999", "too large"),
        ("x * sqrt(-1)", "undefined"),
    ],
)
def test_refusal_names_place_and_cause(source, message):
    with pytest.raises(InputError, match=f"^medium.speed: .*{re.escape(message)}"):
        Formula(source, variables="xy", where="medium.speed")


def test_untaken_branch_may_be_undefined():
    assert Formula("where(x > 0, 1/x, 0)")(points=np.array([[0], [4]])).tolist() == [0, 0.25]


@pytest.mark.parametrize("source", ["1/(x+1)", "log(x) > 0", "bump(sqrt(x))", "where(log(x), 1, 2)"])
def test_value_that_is_not_finite_names_its_point(source):
    with pytest.raises(InputError, match=r"^here: .* at x = -1, y = 7$"):
        Formula(source, where="here")(points=np.array([[4, 5], [-1, 7]]))


def test_coordinate_that_the_points_lack_is_refused():
    with pytest.raises(InputError, match="uses z, but the specimen has 2 dimensions"):
        Formula("z")(points=np.ones((1, 2)))


def test_longest_and_deepest_formulas_work():
    terms, depth = limits.FORMULA_LENGTH // 2, limits.FORMULA_DEPTH
    assert Formula("+".join("t" * terms))(t=1) == terms
    assert Formula("<".join("t" * terms))(t=1) == 0
    assert Formula("max(0<1+1*" * depth + "t" + ")" * depth)(t=1) == 1
    with pytest.raises(InputError, match="nested"):
        Formula("(" * (depth + 1) + "t" + ")" * (depth + 1))


def combine(parts):
    """Each part is its text, its value at t = 3 and how tightly it binds. Brackets go only where needed."""
    (left, a, left_binding), sign, (right, b, right_binding) = parts
    value, binding = {"<": (float(a < b), 0), "+": (a + b, 1), "-": (a - b, 1), "*": (a * b, 2)}[sign]
    left = f"({left})" if left_binding < max(binding, 1) else left
    right = f"({right})" if right_binding <= binding else right
    return f"{left} {sign}{right}", value, binding


atoms = st.just(("t", 3.0, 3)) | st.floats(-1e3, 1e3).map(lambda number: (repr(number), number, 3))
trees = st.recursive(
    atoms, lambda tree: st.tuples(tree, st.sampled_from("+-*<"), tree).map(combine), max_leaves=12
)


@seeded
@given(trees)
def test_printed_tree_parses_to_its_value(tree):
    assert Formula(tree[0])(t=3) == tree[1]
