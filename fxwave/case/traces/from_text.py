"""Traces in a text table: wide (`source,time,S1,S2,...`), long (`source,sensor,time,value`), or an instrument's."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from fxwave import limits
from fxwave.case.phrases import quoted
from fxwave.case.tables.header import REMARKS, Header, find_header
from fxwave.case.tables.samples import TIME_HEADINGS, count_named
from fxwave.case.tables.sheet import Body, Sheet, no_header
from fxwave.case.traces.recording import ALONG_ROWS, Expected, Recording, Tags
from fxwave.case.traces.repeats import averaged
from fxwave.case.traces.rounding import FEWEST_TIMES, evened
from fxwave.case.traces.scope import INDEX, UNNAMED, ScopeLayout, instek_layout, leading_rows, scope_layout
from fxwave.case.traces.settings import Settings, is_number
from fxwave.errors import InputError

LAYOUTS = "source,time,S1,S2,... or source,sensor,time,value"
_TIME = (*TIME_HEADINGS, "x-axis")
_NO_NAMES = ("ampl", "amplitude", "value", "volt", "voltage")  # unless they tell channels apart
_TRIGGERS = re.compile(r"(?:^#\d+[,;\t ].*\n)+", re.MULTILINE)


def read_table(path: Path, text: str, expected: Expected) -> list[Recording]:
    # LeCroy lists the trigger of each segment, in more lines than a title may have.
    triggers = _TRIGGERS.search(text) if "SegmentSize" in text[:1000] else None
    cut = triggers[0].count("\n") if triggers else 0
    text = text.replace(triggers[0], "", 1) if triggers else text
    layout = instek_layout(text) or _layout(path, text, expected)
    sheet = Sheet(path, text, replace(layout.header, line=layout.header.line + cut), cut)
    recordings = read_sheet(sheet, expected, layout.settings)
    if layout.factors:
        return [replace(part, values=part.values * layout.factors, notes=layout.notes) for part in recordings]
    return [_with_doubts(averaged(recording), layout.settings) for recording in recordings]


def _layout(path: Path, text: str, expected: Expected) -> ScopeLayout:
    def score(header: Header) -> int:
        """Instruments write lines such as "Time,14:02" too, but no column of times follows those."""
        named = count_named(header, expected.sensors) + len({"source", "sensor", "value"} & {*header.words})
        below = leading_rows(text, header.delimiter, header.line + 4)[header.line :]
        column = header.columns(*_TIME)[0]
        is_head = header.delimiter != " " and not any(":" in heading for heading in header.headings)
        return 2 * named + (is_head and sum(is_number("".join(row[column:][:1])) for row in below) > 1)

    header = find_header(text, _TIME, score)
    if (header is None or score(header) == 0) and (layout := scope_layout(text)):
        return layout
    if header is None:
        raise no_header(path, text, LAYOUTS)
    return ScopeLayout(header, Settings(leading_rows(text, header.delimiter, header.line - 1)))


def _with_doubts(recording: Recording, settings: Settings) -> Recording:
    notes = list(recording.notes)
    values = recording.values
    if settings.has_scale() and values.any() and (values == np.round(values)).all():
        notes.append("Not applied: the vertical scale. The values are whole numbers, and may be counts.")
    if settings.has_segments() and not any(note.startswith("Averaged") for note in notes):
        notes.append(
            "The settings name several segments, but their times do not repeat. They are read as one trace."
        )
    return replace(recording, notes=notes)


def read_sheet(sheet: Sheet, expected: Expected, settings: Settings) -> list[Recording]:
    # A heading such as source_m is the name of a sensor.
    source, sensor = (sheet.column(word, suffixes=False) for word in ("source", "sensor"))
    value = None if sensor is None else sheet.column("value")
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
    names, recordings, first = _channel_names(sheet, channels, expected), [], 0
    is_numbered = any(
        name.isdigit() and name != header.headings[c] for name, c in zip(names, channels, strict=True)
    )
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
    if axes and header.words[axes[0]] != INDEX:
        return [_on_even_times(recording) for recording in recordings]
    note = "Not applied: the position of the trigger. The times count from the first sample."
    return [replace(recording, notes=[note] * settings.hides_start()) for recording in recordings]


def _on_even_times(recording: Recording) -> Recording:
    assert recording.times is not None
    if len(printed := recording.times) < FEWEST_TIMES:
        return recording
    shots = np.zeros(len(printed)) if recording.sources is None else recording.sources.codes[:, 0]
    times = printed.copy()
    order = np.argsort(shots, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(shots[order])) + 1):
        rows = rows[~np.isnan(printed[rows])]
        # Rows with the same time are no rounding if they fill each other's gaps.
        if np.diff(printed[rows]).all() or not np.isnan(recording.values[rows]).any():
            times[rows] = evened(printed[rows])
    if not (rounding := np.nanmax(np.abs(times - printed), initial=0)) > 0:
        return recording
    note = f"The times were rounded when they were printed. Made even, they move by up to {rounding:.2g}."
    return replace(recording, times=times, rounding=rounding, notes=[note])


def _channel_names(sheet: Sheet, channels: Sequence[int], expected: Expected) -> list[str]:
    """Each differs from the others, so that no two channels pass for one."""
    headings = [sheet.header.headings[column] for column in channels]
    is_generic = len(set(headings)) == 1 and headings[0].casefold() in _NO_NAMES
    if is_generic and expected.sensors.find_heading(headings[0]) is None:
        headings = [UNNAMED] * len(headings)
    names = []
    seen: Counter[str] = Counter()
    for number, heading in enumerate(headings, start=1):
        seen[heading] += 1
        if heading == UNNAMED:
            names.append(str(number))
        elif seen[heading] == 1:
            names.append(heading)
        elif expected.sensors.find_heading(heading) is None:
            names.append(f"#{seen[heading]} {heading}")
        else:
            raise InputError(f"{sheet.place}: sensor {quoted(heading)} appears twice")
    return names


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
