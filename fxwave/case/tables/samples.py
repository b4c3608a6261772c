"""A source signal from a text table: `time,value`, or `time` and one column a source."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fxwave import limits
from fxwave.case.tables.header import REMARKS, Header
from fxwave.case.tables.names import Names, split_unit
from fxwave.case.tables.sheet import Sheet, open_sheet
from fxwave.case.tables.units import parse_unit
from fxwave.errors import InputError

TIME_HEADINGS = ("time", "times", "t")
Samples = tuple[np.ndarray, np.ndarray]


def read_samples(path: Path, sources: Sequence[str]) -> dict[str, Samples]:
    """Ascending times and their values, for each source that the table serves."""
    names = Names(sources, "source")
    sheet = open_sheet(
        path,
        anchor=TIME_HEADINGS,
        score=lambda header: count_named(header, names) + ("value" in header.words),
        expected="time,value",
    )
    time = sheet.column(*TIME_HEADINGS)
    assert time is not None, "the anchor is in every header"
    shared = sheet.column("value") if names.find("value") is None else None
    columns, owners = _named_columns(sheet, names, time) if shared is None else ([shared], None)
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


def count_named(header: Header, names: Names) -> int:
    return sum(names.find_heading(heading) is not None for heading in header.headings)


def _named_columns(sheet: Sheet, names: Names, time: int) -> tuple[list[int], np.ndarray]:
    """The other columns, less any remarks, and for each the index of the source that heads it."""
    headings = {
        column: text
        for column, text in enumerate(sheet.header.headings)
        if column != time and (text.casefold() not in REMARKS or names.find(text) is not None)
    }
    if not headings:
        raise InputError(f"{sheet.place}: the header names no source")
    with_units = [
        c for c, text in headings.items() if names.find(text) is None and names.find_heading(text) is not None
    ]
    bare = [split_unit(text)[0] if column in with_units else text for column, text in headings.items()]
    sheet.require_one_unit(with_units)
    # In a row of units, sources of different kinds may stand side by side, but V beside mV would mislead.
    bases = {column: parse_unit(sheet.header.unit(column)).base for column in headings}
    for base in {bases[column] for column in headings if sheet.header.unit_below(column)}:
        sheet.require_one_unit(column for column in headings if bases[column] == base)
    return list(headings), names.distinct_indices(bare, sheet.place)


def _present(times: np.ndarray, values: np.ndarray, path: Path) -> Samples:
    present = ~np.isnan(values)
    if np.count_nonzero(present) < 2:
        raise InputError(f"{path}: a signal needs at least two samples")
    return times[present], values[present]
