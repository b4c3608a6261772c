"""The level of an unknown away from its flaws.

A uniform change of the speed or the potential delays the wave as a drift of the temperature does, and one of the
density acts as a gain. The data cannot tell these apart, but a flaw is local: the level around it is drift.
"""

from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from fxwave.algebra.operators import LinearMap
from fxwave.case.thresholds import FAINT
from fxwave.elements.unknowns import Unknowns

_TIMES = 9  # Limit: on the times at which a changing unknown is gathered and looked at


@dataclass(frozen=True)
class BackgroundLevel:
    level: float
    width: float  # half of the specimen is this near to the level


def background_of(unknowns: Unknowns, anomaly: np.ndarray) -> BackgroundLevel | None:
    """None if the change is not local. The anomaly is given as (row, owned vertex)."""
    rows = anomaly[np.unique(np.linspace(0, len(anomaly) - 1, _TIMES).round().astype(int))]
    values, volumes = (
        np.concatenate(unknowns.comm.allgather(own.ravel()))
        for own in (rows, np.broadcast_to(unknowns.vertices.volumes, rows.shape))
    )
    level = _median(values, volumes)
    departures = np.abs(values - level)
    width = _median(departures, volumes)
    return BackgroundLevel(level, width) if width < FAINT * departures.max() else None


def row_levels(unknowns: Unknowns, anomaly: np.ndarray) -> np.ndarray:
    """The median of each row, as a column."""
    volumes = np.concatenate(unknowns.comm.allgather(unknowns.vertices.volumes))
    rows = (np.concatenate(unknowns.comm.allgather(row)) for row in anomaly)
    return np.array([[_median(row, volumes)] for row in rows])


def with_free_levels(riesz: LinearMap, unknowns: Unknowns, name: str) -> LinearMap:
    """The prior plus an independent constant in each row of one unknown, which varies as much as its mean does."""
    mean, volumes = unknowns.zeros(), unknowns.vertices.volumes
    rows = unknowns.write(mean, name)
    rows[len(rows) // 2] = volumes / unknowns.comm.allreduce(volumes.sum())
    del rows
    variance = riesz(mean).dot(mean)

    def freed(gradient: PETSc.Vec) -> PETSc.Vec:
        direction, sums = riesz(gradient), unknowns.comm.allreduce(unknowns.read(gradient, name).sum(axis=1))
        unknowns.write(direction, name)[:] += variance * sums[:, None]
        return direction

    return freed


def levelled(riesz: LinearMap, unknowns: Unknowns, name: str, is_around: np.ndarray) -> LinearMap:
    """The prior on the condition that one unknown has the mean 0 where `is_around` holds."""
    mean = unknowns.zeros()
    unknowns.write(mean, name)[:] = is_around * unknowns.vertices.volumes
    lift = riesz(mean)
    variance = lift.dot(mean)

    def conditioned(gradient: PETSc.Vec) -> PETSc.Vec:
        direction = riesz(gradient)
        direction.axpy(-direction.dot(mean) / variance, lift)
        return direction

    return conditioned if variance > 0 else riesz


def _median(values: np.ndarray, volumes: np.ndarray) -> float:
    """On an even mesh the volumes can add up to exactly a half, where a rounding error would otherwise decide."""
    return float(np.quantile(values, 0.5 + 1e-9, weights=volumes, method="inverted_cdf"))
