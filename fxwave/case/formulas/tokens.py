"""Splits a formula into numbers, names and symbols."""

import re
from typing import NamedTuple

from fxwave.case.phrases import quoted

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
