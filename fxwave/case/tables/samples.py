"""A source signal from a text table: `time,value`, or `time` and one column a source."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fxwave import limits
from fxwave.case.tables.names import Names
from fxwave.case.tables.text_readings import named_columns, open_traces
from fxwave.errors import InputError

Samples = tuple[np.ndarray, np.ndarray]


def read_samples(path: Path, sources: Sequence[str]) -> dict[str, Samples]:
    """Ascending times and their values, for each source that the table serves."""
    names = Names(sources, "source")
    sheet, time = open_traces(path, names, expected="time,value")
    shared = sheet.column("value") if names.find("value") is None else None
    columns, owners = named_columns(sheet, names, besides=[time]) if shared is None else ([shared], None)
    body = sheet.read(labels=[], numbers=[time, *columns], most_rows=limits.READINGS // len(columns))
    times = body.numbers[:, 0]
    for row in np.flatnonzero(np.isnan(times) | np.isinf(body.numbers).any(axis=1))[:1]:
        raise InputError(f"{body.place(row)}: the time is missing, or a number is infinite")
    order = np.argsort(times, kind="stable")
    for at in np.flatnonzero(times[order][1:] == times[order][:-1])[:1]:
        first, second = order[at : at + 2]
        raise InputError(
            f"{body.place(second)}: the time {times[second]:.9g} is also in line {body.lines[first]}"
        )
    signals = [_present(times[order], values, path) for values in body.numbers[order, 1:].T]
    if owners is None:
        return dict.fromkeys(sources, signals[0])
    return {sources[owner]: samples for owner, samples in zip(owners, signals, strict=True)}


def _present(times: np.ndarray, values: np.ndarray, path: Path) -> Samples:
    present = ~np.isnan(values)
    if np.count_nonzero(present) < 2:
        raise InputError(f"{path}: a signal needs at least two samples")
    return times[present], values[present]
