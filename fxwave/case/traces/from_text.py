"""Traces in a text table: wide (`source,time,S1,S2,...`), long (`source,sensor,time,value`), or an instrument's."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from fxwave import limits
from fxwave.case.tables.header import REMARKS, Header, find_header
from fxwave.case.tables.samples import TIME_HEADINGS, count_named
from fxwave.case.tables.sheet import Body, Sheet, no_header
from fxwave.case.traces.recording import ALONG_ROWS, Expected, Recording, Tags
from fxwave.case.traces.scope import INDEX, UNNAMED, Settings, is_number, leading_rows, scope_layout
from fxwave.errors import InputError

LAYOUTS = "source,time,S1,S2,... or source,sensor,time,value"
_TIME = (*TIME_HEADINGS, "x-axis")
_NO_NAMES = ("ampl", "amplitude", "value", "volt", "voltage")  # of a file's only channel


def read_table(path: Path, text: str, expected: Expected) -> list[Recording]:
    def score(header: Header) -> int:
        """Instruments write lines such as "Time,14:02" too, but no column of times follows those."""
        named = count_named(header, expected.sensors) + len({"source", "sensor", "value"} & {*header.words})
        below = leading_rows(text, header.delimiter, header.line + 4)[header.line :]
        column = header.columns(*_TIME)[0]
        is_head = header.delimiter != " " and not any(":" in heading for heading in header.headings)
        return 2 * named + (is_head and sum(is_number("".join(row[column:][:1])) for row in below) > 1)

    header = find_header(text, _TIME, score)
    if (header is None or score(header) == 0) and (layout := scope_layout(text)):
        return read_sheet(Sheet(path, text, layout.header), expected, layout.settings)
    if header is None:
        raise no_header(path, text, LAYOUTS)
    settings = Settings(leading_rows(text, header.delimiter, header.line - 1))
    return read_sheet(Sheet(path, text, header), expected, settings)


def read_sheet(sheet: Sheet, expected: Expected, settings: Settings) -> list[Recording]:
    source, sensor, value = (sheet.column(word) for word in ("source", "sensor", "value"))
    labels = [] if source is None else [source]
    if sensor is not None and value is not None:
        return [_long(sheet, labels, sensor, value)]
    if sensor is not None and expected.sensors.find("sensor") is None:
        raise InputError(f'{sheet.place}: no column is headed "value"; a table is {LAYOUTS}')

    header = sheet.header
    axes = header.columns(*_TIME) or header.columns(INDEX)
    channels = [
        column
        for column, heading in enumerate(header.headings)
        if column not in (*labels, *axes)
        and (heading.casefold() not in REMARKS or expected.sensors.find(heading) is not None)
    ]
    if not channels:
        raise InputError(f"{sheet.place}: the header names no sensor")
    # Where channels have times of their own, those stand to their left.
    groups = [[c for c in channels if left < c < right] for left, right in pairwise([-1, *axes[1:], np.inf])]
    if not all(groups) or (len(axes) > 1 and channels[0] < axes[0]):
        raise InputError(f'{sheet.place}: two columns are headed "{header.words[axes[0]]}"')
    body = sheet.read(labels=labels, numbers=[*axes, *channels], most_rows=limits.READINGS // len(channels))
    time_unit, units = settings.units(len(channels))
    names, recordings, first = _channel_names(header, channels, expected), [], 0
    is_numbered = names != [header.headings[column] for column in channels]
    for number, group in enumerate(groups):
        own, first = slice(first, first + len(group)), first + len(group)
        times, unit = _times(header, axes[number:][:1], body.numbers[:, number], settings)
        recordings.append(
            Recording(
                body.numbers[:, len(axes) :][:, own],
                times,
                Tags(names[own], np.arange(len(group))[None], lambda _: sheet.place, is_numbered),
                _tags(body, 0) if labels else None,
                unit or time_unit,
                [header.unit_below(column) or unit for column, unit in zip(group, units[own], strict=True)],
                lambda row: f"line {body.lines[row]}",
            )
        )
    return recordings


def _channel_names(header: Header, channels: Sequence[int], expected: Expected) -> list[str]:
    names = [header.headings[column] for column in channels]
    if len(names) == 1 and expected.sensors.find_heading(names[0]) is None:
        names = [UNNAMED] if names[0].casefold() in _NO_NAMES else names
    return [str(number) if name == UNNAMED else name for number, name in enumerate(names, start=1)]


def _times(
    header: Header, axis: list[int], column: np.ndarray, settings: Settings
) -> tuple[np.ndarray | None, str]:
    """The times and their unit, from a column of times or else from the settings."""
    if axis and header.words[axis[0]] != INDEX:
        return column, header.unit(axis[0])
    if (clock := settings.clock()) is None:
        return None, ""
    return clock[0] + clock[1] * (column if axis else np.arange(len(column))), "s"


def _long(sheet: Sheet, labels: list[int], sensor: int, value: int) -> Recording:
    time = sheet.column(*_TIME)
    if time is None:
        raise InputError(f'{sheet.place}: no column is headed "time"; a table is {LAYOUTS}')
    body = sheet.read(labels=[*labels, sensor], numbers=[time, value], most_rows=limits.READINGS)
    return Recording(
        body.numbers[:, 1:],
        body.numbers[:, 0],
        _tags(body, -1),
        _tags(body, 0) if labels else None,
        sheet.header.unit(time),
        [sheet.header.unit(value)],
        lambda row: f"line {body.lines[row]}",
    )


def _tags(body: Body, column: int) -> Tags:
    names, codes = body.labels[column]
    return Tags(names, codes.reshape(ALONG_ROWS), lambda code: body.place(int(np.argmax(codes == code))))
