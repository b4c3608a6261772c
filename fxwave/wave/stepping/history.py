"""A wave at every time step: stored, or recomputed from checkpoints where memory is short."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fxwave.wave.stepping.march import STATE_BLOCKS, Forcing, March

_SPACINGS = (1, 2, 4)  # an adjoint sweep recomputes the wave (spacing + 1) / 2 times


@dataclass(frozen=True)
class Storage:
    segment: int  # consecutive steps that are kept at once
    spacing: int = 1  # segments from one checkpoint to the next

    def blocks(self, steps: int) -> int:
        return self.segment + STATE_BLOCKS * math.ceil((steps + 1) / (self.segment * self.spacing))


def storages(steps: int) -> list[Storage]:
    """The ways to hold a wave, from the fastest to the smallest."""
    options = [Storage(steps + 1)]
    for spacing in _SPACINGS:
        option = Storage(math.ceil(math.sqrt(STATE_BLOCKS * (steps + 1) / spacing)), spacing)
        if option.blocks(steps) < options[-1].blocks(steps):
            options.append(option)
    return options


class History:
    """Holds one segment in `room`, and the state of the march at each checkpoint."""

    def __init__(self, march: March, forcing: Forcing, *, steps: int, room: np.ndarray, spacing: int) -> None:
        self._march, self._forcing, self._steps, self._waves, self._spacing = (
            march,
            forcing,
            steps,
            room,
            spacing,
        )
        self._checkpoints: list[np.ndarray] = []
        self._held = -1

    def record(self) -> Iterator[tuple[int, np.ndarray]]:
        """The first march, which must run to its end."""
        for segment in range(self._steps // len(self._waves) + 1):
            if segment % self._spacing == 0:
                self._checkpoints.append(self._march.state.copy())
            yield from self._run(segment)

    def __getitem__(self, step: int) -> np.ndarray:
        segment, offset = divmod(step, len(self._waves))
        if segment != self._held:
            checkpoint = segment // self._spacing
            first = checkpoint * self._spacing
            if first <= self._held < segment:
                first = self._held + 1
            else:
                self._march.state[:] = self._checkpoints[checkpoint]
            for passed in range(first, segment + 1):
                for _ in self._run(passed):
                    pass
        return self._waves[offset]

    def _run(self, segment: int) -> Iterator[tuple[int, np.ndarray]]:
        """The march must stand at the segment's start."""
        first, self._held = segment * len(self._waves), -1
        for step in range(first, min(first + len(self._waves), self._steps + 1)):
            self._waves[step - first] = self._march.advance(step, self._forcing) if step else self._march.u
            yield step, self._waves[step - first]
        self._held = segment
