"""The share of a reconstruction that is done, and the time left, from the pace of its sweeps and products so far."""

import time
from collections.abc import Callable

from fxwave.case.phrases import rough_duration

_BAR = 20  # characters
_USUAL_PRODUCT = 0.03  # sweeps' worth, until both have been timed
_OVERRUN = 0.5  # work that outruns its forecast goes on for this share of the excess


class _Pace:
    """How many of one kind of task are done and expected, and how long they have taken."""

    def __init__(self) -> None:
        self.done = self.total = self.seconds = 0.0

    @property
    def left(self) -> float:
        return max(self.total - self.done, _OVERRUN * (self.done - self.total))


class Countdown:
    """Its share falls back when more work turns out to be needed."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._sweeps = _Pace()
        self._products = _Pace()
        self._running = self._sweeps
        self._begun = 0
        self._last: float | None = None

    def expect(self, sweeps: float, products: float = 0) -> None:
        if self._last is None:
            self._last = self._clock()
        self._sweeps.total = self._begun + sweeps
        self._products.total = self._products.done + products

    def sweep(self, fraction: float) -> None:
        """A sweep begins with 0."""
        if self._last is not None:
            self._book(self._sweeps)
            self._begun += fraction == 0
            self._sweeps.done = max(self._begun - 1 + fraction, self._sweeps.done)

    def product(self) -> None:
        if self._last is not None:
            self._book(self._products)
            self._sweeps.done = self._begun
            self._products.done += 1

    @property
    def share(self) -> float | None:
        if self._last is None:
            return None
        done, left = self._in_sweeps()
        return done / ((done + left) or 1)

    def bar(self) -> str:
        share = min(self.share or 0, 0.99)
        return f"[{'#' * round(_BAR * share):-<{_BAR}}] {share:.0%},"

    def time_left(self) -> str:
        """Empty until a sweep has shown the pace."""
        if self._sweeps.done < 1:
            return ""
        done, left = self._in_sweeps()
        return f"about {rough_duration((self._sweeps.seconds + self._products.seconds) * left / done)} left"

    def _book(self, next_task: _Pace) -> None:
        assert self._last is not None
        now = self._clock()
        self._running.seconds += now - self._last
        self._running = next_task
        self._last = now

    def _in_sweeps(self) -> tuple[float, float]:
        """The work that is done, and that which is left."""
        sweeps, products = self._sweeps, self._products
        worth = _USUAL_PRODUCT
        if products.seconds and sweeps.seconds and sweeps.done:
            worth = (products.seconds / products.done) / (sweeps.seconds / sweeps.done)
        return sweeps.done + worth * products.done, sweeps.left + worth * products.left
