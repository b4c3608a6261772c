"""What a job tells about its progress."""

import warnings
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """The state of a reconstruction after an outer step. Residuals are relative to the data."""

    round: int
    """The number of the round, counted from 1."""
    outer: int
    """The outer steps of this round so far. At 0, the residual is that of the first guess."""
    inner: int
    """The inner iterations of this step."""
    residual: float
    held_out: float | None
    """The residual of the readings that are held out of the fit, if any are."""
    target: float | None
    """The residual at which the discrepancy principle stops, if it applies."""


class Monitor:
    """Every rank calls these at the same points. This one stays silent, but for Python's warnings."""

    def warn(self, *messages: str) -> None:
        for message in messages:
            warnings.warn(message, stacklevel=2)

    def stage(self, name: str) -> None: ...

    def say(self, sentence: str) -> None: ...

    def expect(self, sweeps: float | None, products: float = 0) -> None:
        """About so many more sweeps are to come, and products that take none. None ends the count."""

    def sweep(self, fraction: float) -> None:
        """A sweep begins with 0."""

    def product(self) -> None:
        """One with a derivative that needs no sweep."""

    def step(self, progress: Progress) -> None: ...
