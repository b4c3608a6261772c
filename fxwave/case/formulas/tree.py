"""The nodes of a parsed formula. Runs of operators are flat, so only nesting deepens the recursion."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fxwave.case.formulas.functions import Operation

Variables = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Constant:
    value: float

    def evaluate(self, variables: Variables) -> np.ndarray:
        return np.asarray(self.value)


@dataclass(frozen=True)
class Variable:
    name: str

    def evaluate(self, variables: Variables) -> np.ndarray:
        return variables[self.name]


@dataclass(frozen=True)
class Call:
    function: Operation
    arguments: Sequence["Node"]

    def evaluate(self, variables: Variables) -> np.ndarray:
        return self.function(*[argument.evaluate(variables) for argument in self.arguments])


@dataclass(frozen=True)
class Operations:
    """Operations from left to right, as in a − b + c."""

    first: "Node"
    steps: Sequence[tuple[Operation, "Node"]]

    def evaluate(self, variables: Variables) -> np.ndarray:
        value = self.first.evaluate(variables)
        for operation, operand in self.steps:
            value = operation(value, operand.evaluate(variables))
        return value


class Comparison(Operations):
    """a < b <= c, which is 1 where each pair of neighbours compares true."""

    def evaluate(self, variables: Variables) -> np.ndarray:
        left, verdict = self.first.evaluate(variables), np.asarray(1.0)
        for compare, operand in self.steps:
            right = operand.evaluate(variables)
            left, verdict = right, verdict * compare(left, right)
        return verdict


Node = Constant | Variable | Call | Operations
