"""The share of an inversion that is done, and the time left, from the pace of its sweeps so far."""

import time

from fxwave.case.phrases import rough_duration

_BAR = 20  # characters


class Countdown:
    def __init__(self) -> None:
        self._started: float | None = None
        self._done, self._total, self._begun = 0.0, 0.0, 0
        self.share: float | None = None
        """It never falls: when more sweeps turn out to be needed, it slows down."""

    def expect(self, sweeps: int) -> None:
        if self._started is None:
            self._started, self._begun, self._done, self.share = time.monotonic(), 0, 0.0, 0.0
        self._total = self._begun + sweeps

    def advance(self, fraction: float) -> None:
        """A sweep begins with 0."""
        self._begun += fraction == 0
        before, self._done = self._done, max(self._begun - 1 + fraction, self._done)
        self._total = max(self._total, self._begun + 1)
        if self.share is not None:
            self.share += (1 - self.share) * (self._done - before) / (self._total - before)

    def bar(self) -> str:
        share = min(self.share or 0, 0.99)
        return f"[{'#' * round(_BAR * share):-<{_BAR}}] {share:.0%},"

    def time_left(self) -> str:
        """Empty until a sweep has shown the pace."""
        if self._started is None or self._done < 1:
            return ""
        seconds = (time.monotonic() - self._started) * (self._total / self._done - 1)
        return f"about {rough_duration(seconds)} left"
