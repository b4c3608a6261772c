"""The coefficients of (ρ u')' + ν u' − div(ρ v² ∇u) + c u = f, and the values that each may take."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Coefficient:
    least: float = -math.inf
    is_positive: bool = False
    """Whether it must exceed 0. It then changes by a factor; the others change by a difference."""


COEFFICIENTS = {
    "potential": Coefficient(),
    "speed": Coefficient(least=0, is_positive=True),
    "density": Coefficient(least=0, is_positive=True),
    "damping": Coefficient(least=0),
}


FIELDS = COEFFICIENTS | {"layer": Coefficient()}
"""The coefficients and the strength of an absorbing layer, which fxwave derives and which is never unknown."""


def range_fault(name: str, lowest: float) -> str | None:
    """What is wrong with a coefficient that falls to this value, if anything."""
    coefficient = FIELDS[name]
    if coefficient.is_positive and lowest <= 0:
        return "must be positive"
    return "must not be negative" if lowest < coefficient.least else None
