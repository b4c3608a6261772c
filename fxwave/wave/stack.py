"""Surveys as a stack of experiments on one specimen. A single experiment is a stack of one."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fxwave.algebra.kernels import padded
from fxwave.case.tables.readings import Readings
from fxwave.case.traces.measurement import Measurement


@dataclass(frozen=True)
class Stack:
    """It is true if the case lists surveys, even a single one."""

    times: np.ndarray | None = None  # the slow time of each experiment
    sizes: np.ndarray = field(default_factory=lambda: np.ones(1))  # their numbers of readings
    width: int = 0  # of a block that holds the sources of any one

    @classmethod
    def of(cls, measurement: Measurement | None) -> Self:
        if measurement is None or not measurement.surveys:
            return cls()
        readings = measurement.readings
        times = np.array([survey.time for survey in measurement.surveys])
        part = cls.part_of(readings)
        sources = readings.source.max() + 1
        shots = np.unique(part * sources + readings.source)
        most_shots = int(np.bincount(shots // sources).max())
        return cls(times, np.bincount(part, minlength=len(times)), padded(most_shots))

    def __bool__(self) -> bool:
        return self.times is not None

    @property
    def count(self) -> int:
        return len(self.sizes)

    @staticmethod
    def part_of(readings: Readings) -> np.ndarray:
        """The number of each reading's experiment."""
        return readings.survey_index

    @staticmethod
    def spans(readings: Readings) -> bool:
        """Whether these are the readings of a stack."""
        return readings.survey is not None

    @staticmethod
    def as_one(readings: Readings) -> Readings:
        """The readings as those of a single experiment."""
        return replace(readings, survey=None)

    def share_of(self, parts: Collection[int]) -> float:
        """The share of all readings that these experiments have."""
        return float(self.sizes[list(parts)].sum() / self.sizes.sum())

    def with_neighbours(self, parts: Collection[int]) -> tuple[int, ...]:
        """These experiments and those next to them in time, which borrow from them."""
        near = {part + shift for part in parts for shift in (-1, 0, 1)}
        return tuple(sorted(near & set(range(self.count))))
