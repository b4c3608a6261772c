"""Sources and sensors as one list, since by reciprocity a sensor's sensitivity is the wave that it would send."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from fxwave.algebra.kernels import padded
from fxwave.wave.inputs import Inputs

_WIDEST = 16  # columns of a march; wider blocks fall out of the cache and gain nothing


@dataclass(frozen=True)
class Transducers:
    """A source and a sensor with the same cone are one transducer."""

    of_source: np.ndarray
    of_sensor: np.ndarray
    in_use: int  # the most that one experiment needs

    @classmethod
    def of(cls, inputs: Inputs) -> Self:
        cones = [
            np.insert(points.coordinates, 0, getattr(inputs.case, f"{role}s").radius, axis=1)
            for role, points in inputs.points.items()
        ]
        distinct, numbers = np.unique(np.vstack(cones), axis=0, return_inverse=True)
        of_source, of_sensor = np.split(numbers.ravel(), [len(cones[0])])
        in_use = min(len(distinct), len(of_sensor) + (inputs.stack.width or len(of_source)))
        return cls(of_source, of_sensor, in_use)

    def width(self, groups: int) -> int:
        """That of the blocks in which a group of ranks marches its share."""
        share = math.ceil(self.in_use / groups)
        return padded(math.ceil(share / math.ceil(share / _WIDEST)))
