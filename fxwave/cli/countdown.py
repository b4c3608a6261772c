"""The share of an inversion that is done, and the time left, from the pace of its sweeps so far."""

import time

_BAR = 20  # characters


class Countdown:
    def __init__(self) -> None:
        self._started: float | None = None
        self._done, self._total, self._begun = 0.0, 0.0, 0

    def expect(self, sweeps: int) -> None:
        if self._started is None:
            self._started, self._begun = time.monotonic(), 0
        self._total = self._begun + sweeps

    def advance(self, fraction: float) -> None:
        """A sweep begins with 0."""
        self._begun += fraction == 0
        self._done = max(self._begun - 1 + fraction, 0)
        self._total = max(self._total, self._begun + 1)

    @property
    def share(self) -> float | None:
        return None if self._started is None else self._done / self._total

    def bar(self) -> str:
        share = self.share or 0
        return f"[{'#' * round(_BAR * share):-<{_BAR}}] {share:.0%},"

    def time_left(self) -> str:
        """Empty until a sweep has shown the pace."""
        if self._started is None or self._done < 1:
            return ""
        seconds = (time.monotonic() - self._started) * (self._total / self._done - 1)
        if seconds < 90:
            return f"about {max(5 * round(seconds / 5), 5)} s left"
        return (
            f"about {seconds / 60:.0f} min left" if seconds < 5400 else f"about {seconds / 3600:.1f} h left"
        )
