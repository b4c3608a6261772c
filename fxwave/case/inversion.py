"""The [inversion] table of a case."""

from typing import Literal

from fxwave.case.base import Table


class Inversion(Table):
    """The method. A key that is left out takes its value from the preset."""

    preset: Literal["auto", "paper"] = "auto"
    """`auto` is the best general method; `paper` is that of Gerken and Lechleiter."""
    lower: float | None = None
    """A lower bound on c."""
