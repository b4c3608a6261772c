"""One date, with its time of day, as people and file names write it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from typing import NamedTuple


class DateLayout(NamedTuple):
    """How the numbers of a date are to be read."""

    order: str
    """Of year, month and day: "ymd", "dmy", "mdy" or "ym"."""
    year_digits: int


_ORDERS = ("ymd", "dmy", "mdy")
_LAYOUTS = (*(DateLayout(order, digits) for digits in (4, 2) for order in _ORDERS), DateLayout("ym", 4))
_YEARS = range(1900, 2100)
_CENTURY_PIVOT = 69  # as in POSIX, 68 is 2068 and 69 is 1969
# A month is known by how its name starts, in English, German, French or Spanish.
_MONTHS = (
    *("jan|jän|ene", "feb|fév", "mar|mär|mrz", "apr|avr|abr", "may|mai", "jun|juin"),
    *("jul|juil", "aug|aoû|ago", "sep", "oct|okt", "nov", "dec|dez|déc|dic"),
)
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2}  # hours ahead; other names are ambiguous
_FILLERS = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?|at|of|de|uhr)\b|(?<=\d)(?:st|nd|rd|th)\b"
)
_ZONE = rf"(?: ?(?P<zone>{'|'.join(_ZONES)})\b)?(?: ?(?P<sign>[-+])(?P<ahead>\d\d?):?(?P<more>\d\d)?\b)?"
_CLOCK = re.compile(
    r"(?<!\d)t?(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m\b))"
    rf"(?: ?(?P<half>[ap])\.?m\b\.?)?{_ZONE}"
)
# File names have no colons.
_PLAIN_CLOCK = re.compile(rf"(?P<hour>\d\d)(?:[-_.h]?(?P<minute>\d\d)(?:[-_.m]?(?P<second>\d\d)s?)?)?{_ZONE}")
_DATE_AND_REST = re.compile(r"(\d{1,4}[-/._]\d\d?[-/._]\d{1,4}|\d{8}|\d{6})[-_. t]+(\d.*)")


def readings(label: str) -> dict[DateLayout, datetime]:
    """What a label means in each layout in which it is a date. One that is unambiguous means the same in all."""
    with suppress(ValueError):
        if re.match(r"\d{4}-\d|(19|20)\d{6}(T|$)", label):
            return dict.fromkeys(_LAYOUTS, datetime.fromisoformat(label))
    found = {}
    text = _FILLERS.sub(" ", label.casefold()).strip(" ,")
    for day, clock in _days_and_clocks(text):
        for layout in _LAYOUTS:
            with suppress(ValueError, OverflowError):
                found[layout] = _at(_day(day.strip(" ,._-"), layout), clock)
    return found


def time_of_day(label: str) -> timedelta | None:
    """For a label such as 14:30 or 2:30 PM, which has no date."""
    with suppress(ValueError):
        if clock := _CLOCK.fullmatch(label.casefold()):
            return _at(datetime(2000, 1, 1), clock).replace(tzinfo=None) - datetime(2000, 1, 1)
    return None


def _days_and_clocks(text: str) -> Iterator[tuple[str, re.Match[str] | None]]:
    """The ways to cut a label into its day and its time of day."""
    if clock := _CLOCK.search(re.sub(r"(?<=\d)t(?=\d)", " ", text)):
        yield f"{text[: clock.start()].removesuffix('t')} {text[clock.end() :]}", clock
    elif (parts := _DATE_AND_REST.fullmatch(text)) and (clock := _PLAIN_CLOCK.fullmatch(parts[2])):
        yield parts[1], clock
    elif text.isdecimal() and len(text) > 8:
        yield from ((text[:cut], clock) for cut in (6, 8) if (clock := _PLAIN_CLOCK.fullmatch(text[cut:])))
    else:
        yield text, None


def _day(text: str, layout: DateLayout) -> datetime:
    """Raises ValueError unless the text is a date in this layout."""
    if re.search(r"[^\w\s,./-]", text):
        raise ValueError(text)
    numbers = re.findall(r"\d+", text)
    words = re.findall(r"[^\W\d_]+", text)
    if words:
        return _day_with_name(text, words, numbers)
    if len(numbers) == 1:
        widths = [layout.year_digits if part == "y" else 2 for part in layout.order]
        cut = re.fullmatch("".join(rf"(\d{{{width}}})" for width in widths), text)
        parts = dict(zip(layout.order, cut.groups() if cut else (), strict=True))
    elif len(numbers) == 2:
        parts = dict(zip("my", sorted(numbers, key=len), strict=True))
        layout = DateLayout("ym", 4)
    elif len(numbers[0] if numbers else "") == 4:
        parts = dict(zip("ymd", numbers, strict=True))
        layout = DateLayout("ymd", 4)
    elif layout.order == "mdy" and "." in text:  # nobody who writes points puts the month first
        raise ValueError(text)
    else:
        parts = dict(zip(layout.order, numbers, strict=True))
    if len(parts["y"]) != layout.year_digits:
        raise ValueError(text)
    return datetime(_year(parts["y"]), int(parts["m"]), int(parts.get("d", 1)))


def _day_with_name(text: str, words: list[str], numbers: list[str]) -> datetime:
    """The day comes before a year of two digits, as in 01-Mar-26."""
    [word] = words
    [month] = (number for number, starts in enumerate(_MONTHS, start=1) if re.match(starts, word))
    *days, year = sorted(numbers, key=lambda number: len(number) == 4)
    if len(days) > 1 or (not days and len(year) != 4):
        raise ValueError(text)
    return datetime(_year(year), month, int(days[0]) if days else 1)


def _year(digits: str) -> int:
    year = int(digits)
    if len(digits) == 2:
        year += 2000 if year < _CENTURY_PIVOT else 1900
    if year not in _YEARS:
        raise ValueError(digits)
    return year


def _at(day: datetime, clock: re.Match[str] | None) -> datetime:
    if clock is None:
        return day
    hour = int(clock["hour"])
    if half := clock.groupdict().get("half"):
        if not 1 <= hour <= 12:
            raise ValueError(clock[0])
        hour = hour % 12 + 12 * (half == "p")
    second = float((clock["second"] or "0").replace(",", "."))
    moment = day.replace(hour=hour, minute=int(clock["minute"] or 0), second=int(second))
    moment += timedelta(seconds=second % 1)
    if not clock["zone"] and not clock["sign"]:
        return moment
    ahead = timedelta(hours=int(clock["ahead"] or 0), minutes=int(clock["more"] or 0))
    ahead = -ahead if clock["sign"] == "-" else ahead
    return moment.replace(tzinfo=timezone(timedelta(hours=_ZONES.get(clock["zone"], 0)) + ahead))
