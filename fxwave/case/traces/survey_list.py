"""The table that lists repeated surveys by time and file."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from fxwave import limits
from fxwave.case.phrases import quoted
from fxwave.case.tables.sheet import open_sheet
from fxwave.case.traces.dates import time_of_day
from fxwave.case.traces.measurement import Survey
from fxwave.case.traces.slow_times import DAY, SlowTimes, TimeColumn, from_numbers, slow_times
from fxwave.errors import InputError

_TIME = ("time", "date", "day", "t")
_STAMP = ("timestamp", "time stamp", "datetime", "date time", "date_time", "date/time")
_FILE = ("file", "filename", "path", "file name", "file_name")
_CALENDAR = ("year", "month", "day")


def read_survey_list(path: Path) -> list[Survey]:
    """The surveys in the order of time. Dates count in days from the first."""
    sheet = open_sheet(
        path,
        anchor=_FILE,
        score=lambda header: 2 * bool(header.columns(*_TIME, *_STAMP) and header.columns(*_FILE)),
        expected="time,file",
    )
    time = sheet.column(*_TIME) if sheet.header.columns(*_TIME) else sheet.column(*_STAMP)
    file = sheet.column(*_FILE)
    if time is None or file is None:
        raise InputError(f"{sheet.place}: the list of surveys needs the columns time and file")
    others = {word: found[0] for word in ("date", *_CALENDAR) if (found := sheet.header.columns(word))}
    wanted = list(dict.fromkeys([time, file, *others.values()]))
    body = sheet.read(labels=wanted, numbers=[], most_rows=limits.SURVEYS)
    columns = {
        number: TimeColumn(
            [cells.names[code] for code in cells.codes],
            body.place,
            sheet.header.unit(number),
            is_headed_date=sheet.header.words[number] == "date",
        )
        for number, cells in zip(wanted, body.labels, strict=True)
    }
    days = _days({word: columns[number] for word, number in others.items()})
    if days is None or time in others.values():
        column = days if days and time == others.get("day") else columns[time]
        labels, moments = column.labels, slow_times(column)
    else:
        labels, moments = _with_days(columns[time], days)

    surveys: dict[float, Survey] = {}
    rows = zip(labels, moments.times, moments.names, columns[file].labels, strict=True)
    for row, (label, moment, name, file_name) in enumerate(rows):
        if not file_name:
            raise InputError(f"{body.place(row)}: the survey at {label} names no file")
        if moment in surveys:
            raise InputError(
                f"{body.place(row)}: another survey has the time {label}; put their readings in one file"
            )
        location = path.parent / file_name.replace("\\", "/")
        surveys[moment] = Survey(name, label, moment, location, remark=moments.remark)
    return [surveys[moment] for moment in sorted(surveys)]


def _days(columns: dict[str, TimeColumn]) -> TimeColumn | None:
    """The column of dates, or one made of year, month and day, or else that of the days."""
    if "date" in columns:
        return columns["date"]
    if all(word in columns for word in _CALENDAR):
        parts = zip(*(columns[word].labels for word in _CALENDAR), strict=True)
        return replace(columns["day"], labels=["-".join(own) for own in parts])
    return columns.get("day")


def _with_days(times: TimeColumn, days: TimeColumn) -> tuple[list[str], SlowTimes]:
    """The labels and times, where a column of days stands beside that of times. Times of day join their days."""
    # A spreadsheet saves a date without a time as its midnight.
    dates = [re.sub(r"[ T]00:00(:00)?$", "", label) for label in days.labels]
    joined = replace(days, labels=[" ".join(own).strip() for own in zip(dates, times.labels, strict=True)])
    clocks = [time_of_day(label or "0:00") for label in times.labels]
    if None not in clocks:
        if not all(re.fullmatch(r"\d{1,5}", date) for date in dates):
            return list(joined.labels), slow_times(joined)
        counted = [
            int(date) + clock / DAY for date, clock in zip(dates, clocks, strict=True) if clock is not None
        ]
        return list(joined.labels), from_numbers(counted)
    if not all(re.fullmatch(r"[\d.,]{1,6}", label) for label in times.labels):
        return list(times.labels), slow_times(times)
    # Short numbers may be the time since the start, or times of day such as 2200. Only the former rise with the days.
    if all(re.fullmatch(r"\d{4}(\d\d)?", label) for label in times.labels):
        with suppress(InputError):
            moments = slow_times(joined)
            in_order = [int(label) for _, label in sorted(zip(moments.times, times.labels, strict=True))]
            if in_order != sorted(set(in_order)) or any(label.startswith("0") for label in times.labels):
                return list(joined.labels), moments
    remark = (
        f"The times of the surveys, such as {quoted(times.labels[0])}, are read without the column of days."
    )
    return list(times.labels), replace(slow_times(times), remark=remark)
