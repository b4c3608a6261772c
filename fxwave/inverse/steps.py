"""The record of an outer step."""

from dataclasses import dataclass

from fxwave.inverse.misfit import ResidualNorms


@dataclass(frozen=True)
class Step:
    """A run starts with a step of no inner iterations, which records the first guess."""

    residual: ResidualNorms
    tolerance: float | None = None
    inner: int = 0
    is_focused: bool = False  # whether it fitted only early times or low frequencies
    shortfall: float = 0.0  # the share by which its score exceeds the one that the linearisation promised
