"""The slow times in a list of surveys. The whole column decides whether they are numbers or dates, and how to read them."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from fxwave.case.phrases import quoted
from fxwave.case.tables.decimals import AMBIGUOUS, GROUPED
from fxwave.case.traces.dates import DateLayout, readings, time_of_day
from fxwave.errors import InputError

DAY = timedelta(days=1)
_UNIT_OF_TIME = re.compile(
    r"[nµμum]?s|secs?|seconds?|min(ute)?s?|h|hrs?|hours?|d|days?|weeks?|months?|a|years?|cycles?"
)
_STATED_ORDER = re.compile(r"(?:[yj]{2,4}|mm|dd|tt)(?:[-/. ]?(?:[yj]{2,4}|mm|dd|tt)){2}")
_DIGITS_OF_A_STAMP = re.compile(r"(\d{6}(?:\d\d){0,4})(?:\.0|(\.\d{4}(?:\d\d)?))?")
_DAY_AND_MONTH = re.compile(r"(0?[1-9]|[12]\d|3[01])\.(0[1-9]|1[0-2])\.?")
_MONTH_AND_YEAR = re.compile(r"(0[1-9]|1[0-2])\.(19|20)\d\d")
_HOUR_AND_MINUTE = re.compile(r"([01]\d|2[0-3])[0-5]\d([0-5]\d)?")
_LONG_STUDY = 1000 * DAY  # days that are taken for years span more than this
_STAMPED_YEARS = range(2015, 2050)  # in which digits alone count as a date with a short year
_SERIAL_DAYS = range(42_000, 55_000)  # those years, as spreadsheets count days
_FIX = "write it as 2026-03-01T14:30"


@dataclass(frozen=True)
class TimeColumn:
    labels: Sequence[str]
    place: Callable[[int], str]
    unit: str = ""
    """What the heading has in brackets: a unit, or an order such as dd/mm/yyyy."""
    is_headed_date: bool = False


@dataclass(frozen=True)
class SlowTimes:
    times: list[float]
    names: list[str]
    """Each time spelt in one way, which stays the same when earlier surveys are added."""
    remark: str = ""


def slow_times(column: TimeColumn) -> SlowTimes:
    """Dates count in days from the first."""
    numbers = [_number(label) for label in column.labels]
    clocks = [clock for label in column.labels if (clock := time_of_day(label)) is not None]
    if len(clocks) == len(numbers):
        if clocks != sorted(clocks):
            raise InputError(f"{column.place(0)}: the times of day do not rise; add the dates")
        return from_numbers([(clock - clocks[0]) / DAY for clock in clocks], [str(clock) for clock in clocks])
    if None in numbers:
        return _from_dates(column, [readings(label) for label in column.labels])
    if not _UNIT_OF_TIME.fullmatch(column.unit.casefold()) and (stamps := _as_stamps(column)):
        return stamps
    _require_clear_marks(column)
    return from_numbers([number for number in numbers if number is not None], remark=_doubt(column))


def from_numbers(times: list[float], names: list[str] | None = None, remark: str = "") -> SlowTimes:
    return SlowTimes(times, names or [repr(time) for time in times], remark)


def _number(label: str) -> float | None:
    text = unicodedata.normalize("NFKC", label).removeprefix("'").replace("\N{MINUS SIGN}", "-")
    text = re.sub(r"(?<=\d)_(?=\d{3}(?!\d))", " ", text)
    if grouped := GROUPED.fullmatch(text):
        text = text.replace(grouped[1] or grouped[2], "")
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return None
    # Python would read the stamp 20260331_2200 as a number.
    return number if math.isfinite(number) and "_" not in text else None


def _require_clear_marks(column: TimeColumn) -> None:
    """In 1,500 the comma marks decimals only if a label such as 0,5 shows it. A point does unless it groups elsewhere."""
    clear = [label for label in column.labels if not AMBIGUOUS.fullmatch(label)]
    doubtful = {grouped[2] for label in clear if (grouped := GROUPED.fullmatch(label))}
    if not any(re.fullmatch(r"[^,]*,\d+", label) for label in clear):
        doubtful.add(",")
    for row, label in enumerate(column.labels):
        if AMBIGUOUS.fullmatch(label) and doubtful & set(label):
            mark = "comma" if "," in label else "point"
            raise InputError(
                f"{column.place(row)}: the {mark} in {quoted(label)} may mark decimals or thousands; "
                "write the time without it"
            )


def _as_stamps(column: TimeColumn) -> SlowTimes | None:
    """Numbers such as 202603312200, if all of them are dates in one layout."""
    stamps = [stamp for label in column.labels if (stamp := _DIGITS_OF_A_STAMP.fullmatch(label))]
    if len(stamps) == len(column.labels):
        labels = [stamp[1] + (stamp[2] or "") for stamp in stamps]
    elif all(map(_MONTH_AND_YEAR.fullmatch, column.labels)) and _looks_like_dates(column):
        labels = list(column.labels)
    else:
        return None
    found = [
        {
            layout: date
            for layout, date in readings(label).items()
            if layout.year_digits == 4 or date.year in _STAMPED_YEARS or column.is_headed_date
        }
        for label in labels
    ]
    # A slip in one stamp must not turn the others into numbers.
    is_mostly_dates = 2 * sum(
        bool(re.match(r"(19|20)\d{6}", label) and own) for label, own in zip(labels, found, strict=True)
    ) > len(found)
    if not _common_layouts(found) and not is_mostly_dates:
        return None
    return _from_dates(column, found)


def _looks_like_dates(column: TimeColumn) -> bool:
    return column.is_headed_date or any(re.match(r"0\d|.*\.$", label) for label in column.labels)


def _doubt(column: TimeColumn) -> str:
    """Numbers that may be days without a year, or times of day, are refused. Lesser doubts give a remark."""
    labels = column.labels
    numbers = [_number(label) or 0.0 for label in labels]
    if _UNIT_OF_TIME.fullmatch(column.unit.casefold()):
        return ""
    plain = f"The times of the surveys, such as {quoted(labels[0])}, are read as plain numbers"
    way_out = "If they are plain numbers, give their unit in the heading, as in time [h]"
    if all(map(_DAY_AND_MONTH.fullmatch, labels)):
        days = [[int(part) for part in label.split(".")[1::-1]] for label in labels]
        if _looks_like_dates(column) or (days == sorted(days) and numbers != sorted(numbers)):
            raise InputError(
                f"{column.place(0)}: {quoted(labels[0])} seems to be a date without a year; {_FIX}. {way_out}"
            )
    elif all(map(_HOUR_AND_MINUTE.fullmatch, labels)) and _looks_like_dates(column) and max(numbers) >= 100:
        if numbers not in (sorted(numbers), sorted(numbers, reverse=True)):
            raise InputError(
                f"{column.place(0)}: {quoted(labels[0])} seems to be a time of day; {_FIX}. {way_out}"
            )
        return f"{plain}. A time of day needs a colon."
    elif all(int(number) in _SERIAL_DAYS for number in numbers):
        return f"{plain}, though they may be a spreadsheet's dates. The spacing is the same, but the first is not 0."
    return ""


def _common_layouts(found: list[dict[DateLayout, datetime]]) -> list[DateLayout]:
    return [layout for layout in found[0] if all(layout in own for own in found)]


def _from_dates(column: TimeColumn, found: list[dict[DateLayout, datetime]]) -> SlowTimes:
    for row, label in enumerate(column.labels):
        if not found[row] and _number(label) is None:
            raise InputError(
                f"{column.place(row)}: the time {quoted(label)} is neither a number nor a date such as 2026-03-01T14:30"
            )
    if not all(found):
        row = found.index({})
        raise InputError(
            f"{column.place(row)}: the times are partly dates and partly numbers, such as {quoted(column.labels[row])}"
        )
    choices = {}
    for layout in _common_layouts(found):
        dates = [own[layout] for own in found]
        if len({date.tzinfo is None for date in dates}) > 1:
            raise InputError(f"{column.place(0)}: only some of the dates name their time zone")
        choices[layout] = [date.replace(tzinfo=date.tzinfo or UTC) for date in dates]
    dates = _chosen(column, choices)
    origin = min(dates)
    is_plain = all(re.match(r"\d{4}-|(19|20)\d{6}(\D|$)|.*[^\W\d_]{3}", label) for label in column.labels)
    remark = f"The times of the surveys are read as dates: {quoted(column.labels[-1])} is {dates[-1]:%Y-%m-%d %H:%M}."
    times = [(date - origin).total_seconds() / DAY.total_seconds() for date in dates]
    names = [_name(label, date) for label, date in zip(column.labels, dates, strict=True)]
    return SlowTimes(times, names, "" if is_plain else remark)


def _name(label: str, date: datetime) -> str:
    """Checkpoints know a stamp that Python takes for a number by that number, unless it is an ISO date."""
    with suppress(ValueError):
        if not re.fullmatch(r"(19|20)\d{6}", label):
            return repr(float(label))
    return date.isoformat()


def _chosen(column: TimeColumn, choices: dict[DateLayout, list[datetime]]) -> list[datetime]:
    """The place of a short year follows from the whole list, but day and month must not be guessed."""
    if stated := _STATED_ORDER.match(column.unit.casefold()):
        order = "".join(dict.fromkeys(re.findall("[ymd]", stated[0].replace("j", "y").replace("t", "d"))))
        choices = {layout: dates for layout, dates in choices.items() if layout.order == order}
    if not choices:
        raise InputError(
            f"{column.place(0)}: the dates do not keep to one order of day, month and year; {_FIX}"
        )
    if any(layout.year_digits == 4 and "d" in layout.order for layout in choices):
        choices = {layout: dates for layout, dates in choices.items() if layout.year_digits == 4}
    is_compact = column.labels[0][:6].isdecimal()

    def implausibility(layout: DateLayout) -> tuple[bool, bool, bool, timedelta]:
        dates = choices[layout]
        span = max(dates) - min(dates)
        is_shuffled = dates not in (sorted(dates), sorted(dates, reverse=True))
        # File names start with the year, and people who write separators end with it.
        is_unusual = (layout.order == "ymd") != is_compact
        return span > _LONG_STUDY, is_shuffled, is_unusual, span

    best = min(choices, key=implausibility)
    for layout, dates in choices.items():
        if {layout.order, best.order} == {"dmy", "mdy"} and dates != choices[best]:
            row = next(row for row, date in enumerate(dates) if date != choices[best][row])
            raise InputError(
                f"{column.place(row)}: {quoted(column.labels[row])} may have the day or the month first; {_FIX}, "
                'or state the order in the heading, as in "date (dd/mm/yyyy)"'
            )
    return choices[best]
