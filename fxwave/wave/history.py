"""A wave at every time step: stored, or recomputed from checkpoints where memory is short."""

from collections.abc import Iterator

import numpy as np

from fxwave.wave.stepper import Load, March


class History:
    """Holds a segment of consecutive steps in `room`, and the state of the march at the start of each segment."""

    def __init__(self, march: March, load: Load, *, steps: int, room: np.ndarray) -> None:
        self._march, self._load, self._steps, self._waves = march, load, steps, room
        self._checkpoints = [march.state.copy()]
        self._held = -1

    def record(self) -> Iterator[tuple[int, np.ndarray]]:
        """The first march, which must run to its end."""
        for segment in range(self._steps // len(self._waves) + 1):
            yield from self._run(segment)

    def __getitem__(self, step: int) -> np.ndarray:
        segment, offset = divmod(step, len(self._waves))
        if segment != self._held:
            for _ in self._run(segment):
                pass
        return self._waves[offset]

    def _run(self, segment: int) -> Iterator[tuple[int, np.ndarray]]:
        first = segment * len(self._waves)
        self._march.state[:] = self._checkpoints[segment]
        for step in range(first, min(first + len(self._waves), self._steps + 1)):
            self._waves[step - first] = self._march.advance(step, self._load(step)) if step else self._march.u
            yield step, self._waves[step - first]
        if len(self._checkpoints) == segment + 1 and step < self._steps:
            self._checkpoints.append(self._march.state.copy())
        self._held = segment
