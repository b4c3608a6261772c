"""The *weights* of a form: the scalar functions of the coefficients, such as ρ v², in which it is linear.

The fast path computes weights point by point and maps them to matrices by fixed sparse maps. A form that is not
of this shape raises FormError.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np
import ufl
from ufl import classes
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.algorithms.check_arities import ArityMismatch, check_form_arity
from ufl.core.expr import Expr
from ufl.corealg.traversal import traverse_unique_terminals

from fxwave.errors import FormError

_OPERATIONS: dict[type, Callable[..., Any]] = {
    classes.Sum: np.add,
    classes.Product: np.multiply,
    classes.Division: np.divide,
    classes.Power: np.power,
    classes.Sqrt: np.sqrt,
    classes.Exp: np.exp,
    classes.Ln: np.log,
    classes.Sin: np.sin,
    classes.Cos: np.cos,
}


def require_linear(form: ufl.Form, waves: Collection[ufl.Coefficient]) -> None:
    """Raise unless the form is linear in these functions together, with no term that lacks them."""
    arguments = {wave: ufl.TrialFunction(wave.ufl_function_space()) for wave in waves}
    form = expand_derivatives(ufl.replace(form, arguments))
    try:
        check_form_arity(form, form.arguments())
    except ArityMismatch:
        raise FormError("it is not linear in the wave") from None


def find(integrand: Expr, coefficients: Collection[Expr]) -> list[Expr]:
    """The largest parts of the integrand that depend on the coefficients alone."""
    return list(dict.fromkeys(_largest(integrand, set(coefficients))))


def _largest(expression: Expr, coefficients: set[Expr]) -> Iterator[Expr]:
    terminals = set(traverse_unique_terminals(expression))
    if not terminals & coefficients:
        return
    if isinstance(expression, classes.Derivative):
        raise FormError(f"it differentiates a coefficient, in {expression}")
    if all(terminal in coefficients or isinstance(terminal, classes.ScalarValue) for terminal in terminals):
        evaluate(expression, dict.fromkeys(coefficients, np.empty(0)))
        yield expression
    else:
        for operand in expression.ufl_operands:
            yield from _largest(operand, coefficients)


def require_factor(coupling: ufl.Form, weights: Collection[Expr]) -> None:
    """Raise if a matrix's derivative by one weight still holds a weight."""
    if set(extract_coefficients(coupling)) & set(weights):
        raise FormError(
            "its coefficients do not make up one scalar factor of each term; put them in brackets"
        )


def evaluate(weight: Expr, values: Mapping[Expr, Any]) -> Any:
    """A scalar expression for these values of its parts: numbers, or arrays that broadcast."""
    if weight in values:
        return values[weight]
    if isinstance(weight, classes.Indexed):
        tensor, index = weight.ufl_operands
        return evaluate(tensor, values)[tuple(map(int, index))]
    if isinstance(weight, classes.ScalarValue | classes.Zero):
        return float(weight)
    if type(weight) not in _OPERATIONS:
        raise FormError(f"it uses {type(weight).__name__}, which is not supported")
    return _OPERATIONS[type(weight)](*(evaluate(operand, values) for operand in weight.ufl_operands))
