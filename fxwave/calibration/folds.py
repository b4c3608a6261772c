"""Readings by the transducers that they rest on."""

import numpy as np

from fxwave.calibration.traces import ROLES, TraceIndex
from fxwave.case.thresholds import FAINT


def transducer_folds(index: TraceIndex, count: int) -> list[np.ndarray]:
    """For each fold, the readings of its transducers, whether they send or listen. There are none if there are too few.

    The transducers are dealt by turns, so that neighbours fall into different folds. A role with fewer channels than
    folds is never held out, since the others could not stand in for one of those.
    """
    ends = [index.transducers[role][index.channel[role]] for role in ROLES]
    plenty = [own for own in map(np.unique, ends) if len(own) >= count]
    if not plenty:
        return []
    dealt = np.unique(np.concatenate(plenty))
    folds = [np.isin(ends, dealt[fold::count]).any(axis=0) for fold in range(count)]
    return [] if any(held.all() for held in folds) else folds


def lone_transducer(index: TraceIndex, gains: np.ndarray, least: float) -> int | None:
    """The one without whose readings the `gains` of a fit add up to less than `least`, if they do with them."""
    source, sensor = (index.transducers[role][index.channel[role]] for role in ROLES)
    count = max(source.max(), sensor.max()) + 1

    def by_transducer(values: np.ndarray) -> np.ndarray:
        return np.bincount(source, values, count) + np.bincount(sensor, values * (sensor != source), count)

    # One that has half of all readings is the experiment, not a part of it.
    is_part = by_transducer(np.ones(len(gains))) < len(gains) / 2
    others = np.where(is_part, gains.sum() - by_transducer(gains), np.inf)
    is_lone = others.min() < min(least, FAINT * gains.sum()) and gains.sum() > least
    return int(others.argmin()) if is_lone else None
