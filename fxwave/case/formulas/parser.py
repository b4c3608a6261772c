"""Parses a formula by recursive descent.

comparison = sum {("<" | "<=" | ">" | ">=" | "==" | "!=") sum}
sum        = product {("+" | "-") product}
product    = factor {("*" | "/") factor}
factor     = ("+" | "-") factor | atom ["**" factor]
atom       = number | name | name "(" comparison {"," comparison} ")" | "(" comparison ")"

Python's `ast` would refuse what stored cases may hold: 007, a line break, or a sum of some thousand terms.
"""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fxwave import limits
from fxwave.case.formulas.functions import COMPARISONS, FUNCTIONS, PRODUCTS, REDUCTIONS, SUMS, Operation
from fxwave.case.formulas.tree import Call, Comparison, Constant, Node, Operations, Variable
from fxwave.case.phrases import counted, either, nearest, quoted

TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>[^\W\d]\w*)
      | (?P<symbol>\*\*|[<>=!]=|[-+*/<>(),])
      | (?P<stray>\S)""",
    re.VERBOSE,
)
# Signs that arrive with a formula pasted from a document.
TYPESET = str.maketrans("−–×·", "--**")
HINTS = {
    "^": "write a power with **",
    "=": "compare with ==",
    "&": "multiply conditions that must all hold",
    "|": "use abs() for a magnitude, and max() for conditions of which one must hold",
    "[": "use round brackets",
    "{": "use round brackets",
    ".": "write functions without a prefix, as in sin(x)",
    ";": "separate arguments with commas",
}


class Token(NamedTuple):
    kind: str
    text: str
    column: int


class FormulaError(Exception):
    def __init__(self, column: int, cause: str) -> None:
        super().__init__(f"column {column}: {cause}")


def tokenize(source: str) -> list[Token]:
    """The tokens of `source`, closed by one of the kind "end"."""
    matches = TOKEN.finditer(source.translate(TYPESET))
    tokens = [Token(str(match.lastgroup), match[0], match.start() + 1) for match in matches]
    for kind, text, column in tokens:
        if kind == "stray":
            hint = f"; {HINTS[text]}" if text in HINTS else ""
            raise FormulaError(column, f"{quoted(text)} has no meaning in a formula{hint}")
    return [*tokens, Token("end", "", len(source) + 1)]


# From the loosest binding to the tightest.
LEVELS = ((COMPARISONS, Comparison), (SUMS, Operations), (PRODUCTS, Operations))


def parse(source: str, variables: str) -> tuple[Node, frozenset[str]]:
    """The tree of `source`, and those of `variables` that it uses."""
    parser = _Parser(tokenize(source), list(variables))
    tree = parser.operations()
    parser.expect("", "an operator such as *")
    return tree, frozenset(parser.used)


class _Parser:
    def __init__(self, tokens: list[Token], variables: list[str]) -> None:
        self.unread = tokens[::-1]
        self.variables = variables
        self.used: set[str] = set()
        self.depth = 0

    @property
    def ahead(self) -> Token:
        return self.unread[-1]

    def accept(self, text: str) -> Token | None:
        return self.unread.pop() if self.ahead.text == text else None

    def expect(self, text: str, wanted: str) -> None:
        if not self.accept(text):
            raise _unexpected(self.ahead, wanted)

    def operations(self, level: int = 0) -> Node:
        operators, kind = LEVELS[level]
        tightest, start = level + 1 == len(LEVELS), self.ahead
        operations: list[Operation] = []
        operands: list[Node] = []
        while True:
            operands.append(self.factor() if tightest else self.operations(level + 1))
            if self.ahead.text not in operators:
                break
            operations.append(operators[self.unread.pop().text])
        if not operations:
            return operands[0]
        return _folded(kind(operands[0], list(zip(operations, operands[1:], strict=True))), operands, start)

    def factor(self) -> Node:
        start = self.ahead
        if self.depth > limits.FORMULA_DEPTH:
            raise FormulaError(start.column, f"nested more than {limits.FORMULA_DEPTH} deep")
        self.depth += 1
        if self.accept("-"):
            node = _call(np.negative, [self.factor()], start)
        elif self.accept("+"):
            node = self.factor()
        else:
            node = self.atom()
            if self.accept("**"):
                node = _call(np.power, [node, self.factor()], start)
        self.depth -= 1
        return node

    def atom(self) -> Node:
        token = self.unread.pop()
        if token.kind == "number":
            return _finite(float(token.text), token)
        if token.text in FUNCTIONS or token.text in REDUCTIONS:
            return self.function(token)
        if token.kind == "name":
            return self.name(token)
        if token.text != "(":
            raise _unexpected(token, 'a number, a name or "("')
        node = self.operations()
        self.expect(")", f'an operator, or ")" to close the bracket of column {token.column}')
        return node

    def function(self, name: Token) -> Node:
        self.expect("(", f'"(" after {name.text}')
        arguments = [self.operations()]
        while self.accept(","):
            arguments.append(self.operations())
        self.expect(")", f'an operator, "," or ")" in the call of {name.text}')
        if name.text in REDUCTIONS:
            start, join = REDUCTIONS[name.text]
            run = Operations(Call(start, arguments[:1]), [(join, argument) for argument in arguments[1:]])
            return _folded(run, arguments, name)
        function, count = FUNCTIONS[name.text]
        if len(arguments) != count:
            wanted = counted(count, "argument")
            raise FormulaError(name.column, f"{name.text} takes {wanted}, not {len(arguments)}")
        return _call(function, arguments, name)

    def name(self, token: Token) -> Node:
        if token.text in ("pi", "π"):
            return Constant(math.pi)
        if token.text in self.variables:
            self.used.add(token.text)
            return Variable(token.text)
        called = self.ahead.text == "("
        known = [*FUNCTIONS, *REDUCTIONS] if called else [*self.variables, "pi"]
        guess = nearest(token.text, known)
        hint = f"did you mean {guess}?" if guess else f"this formula may use {either(known)}"
        kind = "function" if called else "name"
        raise FormulaError(token.column, f"unknown {kind} {quoted(token.text)}; {hint}")


def _call(function: Operation, arguments: Sequence[Node], start: Token) -> Node:
    return _folded(Call(function, arguments), arguments, start)


def _folded(node: Node, operands: Sequence[Node], start: Token) -> Node:
    """Works out a constant part at once, so that `9**9**9` is refused when the case is read."""
    if not all(isinstance(operand, Constant) for operand in operands):
        return node
    with np.errstate(all="ignore"):
        return _finite(float(node.evaluate({})), start)


def _finite(value: float, start: Token) -> Constant:
    if not math.isfinite(value):
        fault = "undefined" if math.isnan(value) else "infinite or too large"
        raise FormulaError(start.column, f"the value that starts here is {fault}")
    return Constant(value)


def _unexpected(token: Token, wanted: str) -> FormulaError:
    found = "the formula ends" if token.kind == "end" else f"found {quoted(token.text)}"
    return FormulaError(token.column, f"expected {wanted}, but {found}")
