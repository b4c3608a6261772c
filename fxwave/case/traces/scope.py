"""The text exports of oscilloscopes, whose settings stand above or beside the numbers."""

import csv
import re
from dataclasses import dataclass
from itertools import islice, pairwise

from fxwave.case.tables.header import LONGEST_TITLE, SPACES, Header, lines_of, row_reader
from fxwave.case.tables.names import clean_name, split_unit
from fxwave.case.tables.units import is_time_unit, parse_unit

TIME, INDEX, UNNAMED = "time", "sample", "\0"
"""The headings that `scope_layout` gives to such columns."""

_TIME_WORDS = (
    "time",
    "t",
    "x",
    "x-axis",
    "x_value",
    "in s",
    "zeit",
    "temps",
    "tiempo",
    "tempo",
    "时间",
    "時間",
)
_INDEX_WORDS = ("sequence", "sample", "samples", "index", "point", "n", "no")
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_QUANTITY, _ASSIGNMENT = re.compile(rf"({_NUMBER}) ?([^\d\s]*)"), re.compile(r"#? ?([^=:]+?) ?[=:] ?(.+)")
_PROBED_ROWS = 8  # of numbers, which suffice to tell a time axis from a channel
# The names of settings, without spaces. The first that a file has counts.
_STARTS = ("xorg", "xorigin", "xzero", "x0", "t0", "tstart", "start")
_STEPS = (
    "xinc",
    "xincrement",
    "tinc",
    "increment",
    "sampleinterval",
    "samplinginterval",
    "samplingperiod",
    "dt",
)
_RATES = ("samplerate", "samplingrate", "fs")
_NAMES = ("source", "channelname")
_UNITS, _TIME_UNITS = ("verticalunits", "verticalunit", "yunits"), ("horizontalunits", "xunits")

Rows = list[list[str]]


class Settings:
    """Rows of a name and its values, and cells such as `t0 = -1e-3s`."""

    def __init__(self, rows: Rows) -> None:
        self._values: dict[str, tuple[list[str], str]] = {}
        for row in rows:
            pairs = [(match[1], [match[2]]) for cell in row if (match := _ASSIGNMENT.fullmatch(cell[:200]))]
            for name, values in [*pairs, *([(row[0], row[1:])] if any(row[1:]) else [])]:
                word, unit = split_unit(name.lstrip("#% ").rstrip(": "))
                self._values[re.sub(r"[\s_]", "", word).casefold()] = [*filter(None, values)], unit

    def texts(self, names: tuple[str, ...]) -> list[str]:
        return next((self._values[name][0] for name in names if name in self._values), [])

    def number(self, names: tuple[str, ...], base: str) -> float | None:
        """A setting's value in the unit without a prefix."""
        for values, named_unit in (self._values[name] for name in names if name in self._values):
            if quantity := _QUANTITY.fullmatch(values[0][:50]):
                factor, own_base = parse_unit(quantity[2] or named_unit)
                if own_base in ("", base):
                    return factor * float(quantity[1].replace(",", "."))
        return None

    def clock(self) -> tuple[float, float] | None:
        """The start and the step, in seconds."""
        rate = self.number(_RATES, "Hz")
        step = self.number(_STEPS, "s") or (rate and 1 / rate)
        return (self.number(_STARTS, "s") or 0.0, step) if step else None

    def units(self, channels: int) -> tuple[str, list[str]]:
        """The units of the times and of each channel, or blanks."""
        units = self.texts(_UNITS)
        units = units * channels if len(units) == 1 else units
        return [*self.texts(_TIME_UNITS), ""][0], units if len(units) == channels else [""] * channels


@dataclass(frozen=True)
class ScopeLayout:
    header: Header
    settings: Settings


def leading_rows(text: str, delimiter: str, count: int = LONGEST_TITLE + _PROBED_ROWS) -> Rows:
    rows = []
    for line in islice(lines_of(text), count):
        try:
            cells: list[str] = next(row_reader([line], delimiter), [])
        except csv.Error:
            cells = ["?"]
        rows.append([clean_name(cell) for cell in cells] or [""])
    return rows


def is_number(cell: str) -> bool:
    return len(cell) < 50 and re.fullmatch(_NUMBER, cell) is not None


def scope_layout(text: str) -> ScopeLayout | None:
    """Find where the numbers begin. Semicolons and tabs come first, since a comma may be a decimal mark."""
    for delimiter, fewest in ((";", 2), ("\t", 2), (",", 2), (SPACES, 2), (",", 1)):
        rows = leading_rows(text, delimiter)
        if rows and rows[0][0].casefold() == "record length" and _are_numbers(rows[0][3:5], 2):
            return _beside(rows, delimiter)
        for first, row in enumerate(rows[:LONGEST_TITLE]):
            probed = [row for row in rows[first : first + _PROBED_ROWS] if any(row)]
            if any(row) and all(_are_numbers(row, fewest) for row in probed[:3]):
                return _above(rows[:first], [row for row in probed if _are_numbers(row, fewest)], delimiter)
    return None


def _are_numbers(row: list[str], fewest: int) -> bool:
    return len(row) >= fewest and is_number(row[0]) and all(map(is_number, filter(None, row)))


def _beside(rows: Rows, delimiter: str) -> ScopeLayout:
    """Tektronix gives each channel six columns: three of settings, times, values and a blank."""
    headings, units = [], []
    for first in range(0, len(rows[0]) - 4, 6):
        settings = Settings([row[first : first + 2] for row in rows])
        time_unit, (unit,) = settings.units(1)
        headings += [*["note"] * 3, TIME, [*settings.texts(_NAMES), UNNAMED][0], ""]
        units += [*[""] * 3, time_unit or "s", unit, ""]
    return ScopeLayout(Header(0, delimiter, headings, units), Settings([]))


def _above(title: Rows, data: Rows, delimiter: str) -> ScopeLayout | None:
    width = max(column for row in data for column, cell in enumerate(row) if cell) + 1
    *_, upper, lower = [[""], [""], *(row for row in title if any(row))]
    names, units = lower, []
    if is_time_unit(lower[0]) or (lower[0].casefold() == "sequence" and _word(upper[0]) == "x"):
        names, units = upper if _word(upper[0]) in (*_TIME_WORDS, "") else [], lower
    # Rigol heads two further columns Start and Increment, and has their values among the units.
    extra = [list(pair) for pair in zip(names, units, strict=False) if is_number(pair[1])]
    settings = Settings([*title, *extra])
    names = [name for name in names[: len(names) - len(extra) - (names[-1:] == [""])] if "=" not in name]
    while names[-1:] == [""]:
        names.pop()
    is_heading = len(names) >= width and not any(":" in name for name in names)
    if is_heading and not units and any(map(is_number, names)) and _word(names[0]) not in _TIME_WORDS:
        is_heading = False  # a setting
    names = names if is_heading else []

    lead = _first_column(names, units, [float(row[0].replace(",", ".")) for row in data], width)
    if lead is None:
        return None
    channels = max(len(names), width) - bool(lead)
    others = names[bool(lead) :] or settings.texts(_NAMES)
    others = others if len(others) == channels else [UNNAMED] * channels
    if lead == TIME and names and not units:
        units = ["s" if names[0] == "in s" else split_unit(names[0])[1]]
    units = [*units, *[""] * (channels + 1)][: channels + bool(lead)]
    return ScopeLayout(Header(len(title), delimiter, [lead] * bool(lead) + others, units), settings)


def _first_column(names: list[str], units: list[str], values: list[float], width: int) -> str | None:
    """TIME, INDEX, a blank for a channel, or None for an axis that is not known to be one of time."""
    word, unit = split_unit(names[0]) if names else ("", "")
    steps = {after - before for before, after in pairwise(values)}
    if width == 1 and len(names) <= 1:
        return ""
    if any(_word(cell) in _INDEX_WORDS for cell in (word, *units[:1])):
        return INDEX
    if unit and not is_time_unit(unit):
        return None if _word(word) in _TIME_WORDS or parse_unit(unit).base == "Hz" else ""
    if units or unit or _word(word) in _TIME_WORDS:
        return TIME
    if min(steps, default=0) <= 0:
        return ""
    return None if names and word else INDEX if steps == {1} else TIME


def _word(heading: str) -> str:
    return split_unit(heading.lstrip("#% "))[0].casefold()
