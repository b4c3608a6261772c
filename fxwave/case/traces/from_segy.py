"""Traces in SEG-Y and Seismic Unix files. A trace's source is its field record, and its sensor its number there."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fxwave.case.phrases import counted
from fxwave.case.traces.grouping import Trace, grouped
from fxwave.case.traces.recording import Expected, Recording, require_few
from fxwave.case.traces.segy_layout import SegyLayout, segy_layouts, su_layouts
from fxwave.errors import InputError

_DEAD = (2, 3)
_AUXILIARY = (*range(4, 11), *range(18, 25))  # time breaks, sweeps, signatures of the source and their like
_HEAVIEST = 64  # bits; a larger weighting would leave nothing of a sample


def read_segy(path: Path, expected: Expected) -> list[Recording]:
    return _read(path, segy_layouts(path), expected)


def read_su(path: Path, expected: Expected) -> list[Recording]:
    return _read(path, su_layouts(path), expected)


def _read(path: Path, layouts: list[SegyLayout], expected: Expected) -> list[Recording]:
    for layout in layouts:
        if located := layout.locate():
            break
    else:
        raise InputError(f"{path}: its traces do not fill the file, which may be cut short or damaged")
    offsets, counts = located
    require_few(path, int(counts.sum()))
    headers = layout.headers(offsets)
    is_auxiliary = np.isin(headers["kind"], _AUXILIARY)
    # A file of nothing else was given for the sake of these traces.
    kept = ~is_auxiliary | is_auxiliary.all()
    headers, offsets, counts = headers[kept], offsets[kept], counts[kept]
    numbers = _numbers(headers["record"], headers["number"], expected)
    is_dead = np.isin(headers["kind"], _DEAD)

    time_scalars = _factors(headers["time_scalar"]) if layout.revision else 1
    starts = headers["delay"] * time_scalars / 1e3
    steps = _intervals(headers, layout) / 1e6
    is_weighted = (layout.dtype.kind != "f") & (np.abs(headers["weighting"].astype(int)) <= _HEAVIEST)
    weights = 0.5 ** np.where(is_weighted, headers["weighting"], 0)
    stations = np.column_stack(
        [headers[axis] * _factors(headers["z_scalar" if axis == "z" else "xy_scalar"]) for axis in "xyz"]
    )
    traces = [
        Trace(
            numbers[n],
            None if is_dead[n] else weights[n] * layout.samples(offsets[n], counts[n]),
            starts[n],
            steps[n],
            source=record,
            station=stations[n],
        )
        for n, record in enumerate(headers["record"].tolist())
    ]
    left_out = {"auxiliary trace": int(np.sum(~kept)), "dead trace": int(np.sum(is_dead))}
    notes = [f"Left out: {counted(count, noun)}." for noun, count in left_out.items() if count]
    if np.ptp(headers["number"]) and (numbers != headers["number"]).any():
        notes.append(
            "The traces' numbers repeat or run on, so their places in each record number the channels."
        )
    return grouped(path, traces, [*notes, *_doubts(headers[~is_dead], layout, is_weighted[~is_dead])])


def _numbers(records: np.ndarray, numbers: np.ndarray, expected: Expected) -> np.ndarray:
    """The traces' places in their record serve if the numbers repeat within it, or run on into the next."""
    order = np.argsort(records, kind="stable")
    places = np.empty(len(records), int)
    places[order] = 1 + np.arange(len(records)) - np.searchsorted(records[order], records[order])
    if len(np.unique([records, numbers], axis=1).T) < len(records):
        return places
    if not np.ptp(records) or not (np.diff(numbers) > 0).all():
        return numbers
    # The case may show that it goes by the running numbers.
    has_each = len(expected.sensors) == len(numbers) or all(
        expected.sensors.find(str(n)) is not None for n in numbers
    )
    maps_some = any(expected.channels.find(str(n)) is not None for n in numbers[numbers > places.max()])
    return numbers if has_each or maps_some else places


def _intervals(headers: np.ndarray, layout: SegyLayout) -> np.ndarray:
    """A trace's own, unless it has none or only rounds the finer one of revision 2."""
    own = headers["interval"].astype(float)
    is_too_long = layout.interval > np.iinfo(np.uint16).max
    return np.where((own == 0) | (np.abs(own - layout.interval) < 1) | is_too_long, layout.interval, own)


def _factors(scalars: np.ndarray) -> np.ndarray:
    """A negative scalar divides, and 0 stands for 1."""
    return np.maximum(np.abs(scalars.astype(float)), 1) ** np.sign(scalars)


def _doubts(headers: np.ndarray, layout: SegyLayout, is_weighted: np.ndarray) -> Iterator[str]:
    unapplied = {
        "weighting (bytes 169-170)": headers["weighting"][~is_weighted].any(),
        "differing gains (bytes 121-122)": len(np.unique(headers["gain"])) > 1,
        "differing transduction constants (bytes 205-208)": layout.revision
        and len(np.unique(headers["transduction"])) > 1,
        "scalar of the delay (bytes 215-216), which revision 0 does not have": not layout.revision
        and (headers["delay"] * (_factors(headers["time_scalar"]) - 1)).any(),
        "additional headers": layout.extensions,
    }
    yield from (f"Not applied: the traces' {name}." for name, is_there in unapplied.items() if is_there)
    if layout.interval and (_intervals(headers, layout) != layout.interval).any():
        yield f"Traces keep their own sample interval, though the file's header has {layout.interval:g} µs."
