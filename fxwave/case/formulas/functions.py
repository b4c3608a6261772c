"""The operators and functions that a formula may use.

Each passes NaN on, so that an undefined value cannot hide behind a comparison. Only the branch that
`where` does not take is free to be undefined.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

Operation = Callable[..., np.ndarray]


def bump(s: ArrayLike) -> np.ndarray:
    """exp(1 − 1/(1 − s²)) for |s| < 1, else 0."""
    s = np.asarray(s)
    inside = ~(np.abs(s) >= 1)
    values = np.zeros(s.shape)
    values[inside] = np.exp(1 - 1 / (1 - s[inside] ** 2))
    return values


def where(condition: ArrayLike, then: ArrayLike, otherwise: ArrayLike) -> np.ndarray:
    return np.where(np.isnan(condition), np.nan, np.where(condition, then, otherwise))


def _worth_zero_or_one(compare: Operation) -> Operation:
    return lambda left, right: np.where(np.isnan(left) | np.isnan(right), np.nan, compare(left, right))


COMPARISONS: dict[str, Operation] = {
    "<": _worth_zero_or_one(np.less),
    "<=": _worth_zero_or_one(np.less_equal),
    ">": _worth_zero_or_one(np.greater),
    ">=": _worth_zero_or_one(np.greater_equal),
    "==": _worth_zero_or_one(np.equal),
    "!=": _worth_zero_or_one(np.not_equal),
}
SUMS: dict[str, Operation] = {"+": np.add, "-": np.subtract}
PRODUCTS: dict[str, Operation] = {"*": np.multiply, "/": np.divide}

# By name: the function and its number of arguments.
FUNCTIONS: dict[str, tuple[Operation, int]] = {
    "sin": (np.sin, 1),
    "cos": (np.cos, 1),
    "tan": (np.tan, 1),
    "tanh": (np.tanh, 1),
    "exp": (np.exp, 1),
    "log": (np.log, 1),
    "sqrt": (np.sqrt, 1),
    "abs": (np.abs, 1),
    "bump": (bump, 1),
    "atan2": (np.arctan2, 2),
    "where": (where, 3),
}

# These take any number of arguments. By name: what is done to the first, and what joins each further one.
REDUCTIONS: dict[str, tuple[Operation, Operation]] = {
    "min": (np.asarray, np.minimum),
    "max": (np.asarray, np.maximum),
    "hypot": (np.abs, np.hypot),
}
