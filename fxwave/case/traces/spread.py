"""Receivers that move between shots, so that a channel's number does not tell its sensor."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fxwave.case.tables.points import Points
from fxwave.case.traces.entries import Entries
from fxwave.errors import InputError

MOVING = "The headers' receiver positions move from shot to shot"


def moves(sensors: np.ndarray, stations: np.ndarray) -> bool:
    """Whether a sensor's traces lie further apart than half the usual distance between neighbouring traces."""
    _, first, own = np.unique(sensors, return_index=True, return_inverse=True)
    gaps = np.linalg.norm(np.diff(stations, axis=0), axis=1)
    travel = np.linalg.norm(stations - stations[first[own]], axis=1)
    return bool(gaps.any() and travel.max() > np.median(gaps[gaps > 0]) / 2)


def follow_spread(
    parts: Sequence[Entries], sensors: Points, is_mapped: bool
) -> tuple[list[Entries], list[str]]:
    """Gives each trace of a moving spread to the sensor at its position. Also returns notes."""
    placed = [part for part in parts if part.stations is not None]
    if not placed:
        return list(parts), []
    stations = np.vstack([part.stations for part in placed if part.stations is not None])
    numbered = np.concatenate([part.sensor[0] for part in placed])
    found = _sensors_at(stations, sensors)
    if not moves(numbered, stations):
        differ = found is not None and (found != numbered).any()
        note = "The headers' receiver positions are those of other sensors than the channels' numbers, which count."
        return list(parts), [note] * bool(differ)
    if found is not None:
        own = iter(np.split(found, np.cumsum([part.sensor.size for part in placed])))
        followed = [
            part if part.stations is None else replace(part, sensor=next(own)[None]) for part in parts
        ]
        return followed, [f"{MOVING}, so each trace belongs to the sensor at its position."]
    if is_mapped:
        return list(parts), [f"{MOVING}, but data.channels gives a channel one sensor in all shots."]
    raise InputError(
        f"{placed[-1].path}: the headers' receiver positions move from shot to shot, and differ from the case's. "
        f"List a sensor at each, from x = {stations[:, 0].min():.9g} to {stations[:, 0].max():.9g}. "
        "If the receivers did not move, name the sensor of each channel in data.channels"
    )


def _sensors_at(stations: np.ndarray, sensors: Points) -> np.ndarray | None:
    """The sensor at each station, if one is clearly the nearest. Depths are ignored, as their sign and origin vary."""
    from scipy.spatial import KDTree

    if len(sensors.names) < 2 or not np.isfinite(stations).all():
        return None
    axes = min(sensors.coordinates.shape[1], 2 if np.ptp(stations[:, 1]) else 1)
    distances, nearest = KDTree(sensors.coordinates[:, :axes]).query(stations[:, :axes], k=2)
    return nearest[:, 0] if (4 * distances[:, 0] < distances[:, 1]).all() else None
