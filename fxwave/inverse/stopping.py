"""When a run of REGINN ends, and why."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from fxwave.inverse.steps import Step

_DIVERGENCE = 3.0  # times the least residual so far
_STALL_STEPS, _STALL_GAIN = 5, 1e-3
_PATIENCE = 2  # outer steps that may pass without a better prediction of the held-out readings


class Reason(StrEnum):
    DISCREPANCY = "discrepancy"
    HELD_OUT = "held_out"
    STALLED = "stalled"
    DIVERGED = "diverged"
    MAX_OUTER = "max_outer"

    @property
    def is_regular(self) -> bool:
        return self in (Reason.DISCREPANCY, Reason.HELD_OUT)


@dataclass(frozen=True)
class StoppingRule:
    target: float | None  # for the relative residual
    max_outer: int
    on_held_out: bool = False  # whether the target is for the held-out readings alone

    def __call__(self, steps: Sequence[Step]) -> Reason | None:
        sizes = [step.residual for step in steps]
        last, scores = sizes[-1], [size.score for size in sizes]
        residual = last.held_out if self.on_held_out and last.held_out is not None else last.whole
        if self.target is not None and residual <= self.target:
            return Reason.DISCREPANCY
        if not last.fitted < _DIVERGENCE * min(size.fitted for size in sizes):
            return Reason.DIVERGED
        if last.held_out is not None:
            if not _gained(scores, _PATIENCE, 0):
                return Reason.HELD_OUT
        elif not _gained(scores, _STALL_STEPS, _STALL_GAIN):
            return Reason.STALLED
        return Reason.MAX_OUTER if len(steps) > self.max_outer else None

    def at_dead_end(self, steps: Sequence[Step]) -> Reason:
        """The reason when the inner iteration finds nothing better."""
        return Reason.STALLED if steps[-1].residual.held_out is None else Reason.HELD_OUT


def _gained(scores: list[float], steps: int, share: float) -> bool:
    return len(scores) <= steps or min(scores[-steps:]) < (1 - share) * min(scores[:-steps])
