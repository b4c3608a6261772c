"""The text exports of oscilloscopes, whose settings stand above or beside the numbers."""

import csv
import re
from dataclasses import dataclass
from itertools import islice, pairwise

from fxwave.case.tables.header import LONGEST_TITLE, SPACES, Header, lines_of, row_reader
from fxwave.case.tables.names import clean_name, split_unit
from fxwave.case.tables.units import is_known_unit, is_time_unit, parse_unit
from fxwave.case.traces.settings import NAMES, Rows, Settings, is_number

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
_PROBED_ROWS = 8  # of numbers, which suffice to tell a time axis from a channel
_COUNTS_A_DIVISION = 25  # of GW Instek's converters


@dataclass(frozen=True)
class ScopeLayout:
    header: Header
    settings: Settings
    factors: tuple[float, ...] = ()  # from the counts of each channel to its unit
    notes: tuple[str, ...] = ()


def leading_rows(text: str, delimiter: str, count: int = LONGEST_TITLE + _PROBED_ROWS) -> Rows:
    rows = []
    for line in islice(lines_of(text), count):
        try:
            cells: list[str] = next(row_reader([line], delimiter), [])
        except csv.Error:
            cells = ["?"]
        rows.append([clean_name(cell) for cell in cells] or [""])
    return rows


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
        headings += [*["note"] * 3, TIME, [*settings.texts(NAMES), UNNAMED][0], ""]
        units += [*[""] * 3, time_unit or "s", unit, ""]
    return ScopeLayout(Header(0, delimiter, headings, units), Settings([]))


def instek_layout(text: str) -> ScopeLayout | None:
    """GW Instek gives each channel two columns: of settings, and below them of times and volts, or of counts alone."""
    rows = leading_rows(text, ",") if "Waveform Data," in text[:10_000] else []
    last = next((number for number, row in enumerate(rows[:-1]) if row[0] == "Waveform Data"), None)
    if last is None:
        return None
    firsts = [column for column, cell in enumerate(rows[last]) if cell == "Waveform Data"]
    channels = [Settings([row[first : first + 2] for row in rows[:last] if row[first:]]) for first in firsts]
    names = [[*channel.texts(NAMES), UNNAMED][0] for channel in channels]
    units = [channel.units(1)[1][0] for channel in channels]
    cells = [cell for cell in rows[last + 1] if cell]
    if len(cells) == 2 * len(channels):
        headings = [heading for name in names for heading in (TIME, name)]
        header = Header(last + 1, ",", headings, [own for unit in units for own in ("s", unit)])
        return ScopeLayout(header, Settings([]))

    scales = [channel.number(("verticalscale",), "V") or 0 for channel in channels]
    length, clock = channels[0].number(("memorylength",), ""), channels[0].clock()
    are_counts = len(cells) == len(channels) and all(cell.lstrip("+-").isdigit() for cell in cells)
    if not (are_counts and all(scales) and length and clock):
        return None
    start = (channels[0].number(("horizontalposition",), "s") or 0) - clock[1] * (length // 2)
    named, below = iter(names), iter(units)
    headings = [next(named) if cell else "" for cell in rows[last + 1]]
    header = Header(last + 1, ",", headings, [next(below) if cell else "" for cell in rows[last + 1]])
    notes = [
        f"Counts were converted at {_COUNTS_A_DIVISION} a division, with Horizontal Position at the centre."
    ]
    if any(channel.number(("verticalposition",), "V") for channel in channels):
        notes.append("Not applied: Vertical Position, which may leave an offset.")
    factors = tuple(scale / _COUNTS_A_DIVISION for scale in scales)
    return ScopeLayout(header, Settings([["t0", repr(start)], ["dt", repr(clock[1])]]), factors, tuple(notes))


def _names_and_units(title: Rows, delimiter: str) -> tuple[list[str], list[str]]:
    """The last two rows of a title, as far as they are such. NumPy and MATLAB write them as comments."""
    uncommented = (
        row[1:] if delimiter == SPACES and row[0] in ("#", "%") else [row[0].lstrip("#% "), *row[1:]]
        for row in title
    )
    *_, upper, lower = [[""], [""], *(row for row in uncommented if any(row))]
    others = [cell for cell in lower[1:] if cell and not is_number(cell)]
    has_names = _word(upper[0]) in (*_TIME_WORDS, "") and any(upper)
    if is_time_unit(lower[0]) and not has_names and not all(map(is_known_unit, others)):
        # In sec,Volt1,Volt2 the first cell is a unit, and the others tell the channels apart.
        if len(set(others)) == len(others) > 1 and not any(map(is_known_unit, others)):
            return [TIME, *lower[1:]], lower[:1]
        return [], [cell if is_known_unit(cell) or not cell[-1:].isdigit() else "" for cell in lower]
    if is_time_unit(lower[0]) or (lower[0].casefold() == "sequence" and _word(upper[0]) == "x"):
        return upper if has_names else [], lower
    is_headed = [*map(bool, upper)].count(True) == [*map(bool, lower)].count(True) and not any(
        map(is_number, upper)
    )
    if is_headed and all(map(_is_unit_of_readings, [lower[0], *others])):
        return upper, lower
    return lower, []


def _is_unit_of_readings(cell: str) -> bool:
    """Channels are often named A or N."""
    return is_known_unit(cell) and cell not in ("A", "N")


def _above(title: Rows, data: Rows, delimiter: str) -> ScopeLayout | None:
    width = max(column for row in data for column, cell in enumerate(row) if cell) + 1
    names, units = _names_and_units(title, delimiter)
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
    others = names[bool(lead) :] or settings.texts(NAMES)
    others = others if len(others) == channels else [UNNAMED] * channels
    if lead == TIME and names and not units:
        units = ["s" if names[0] == "in s" else split_unit(names[0])[1]]
    units = [*units, *[""] * (channels + 1)][: channels + bool(lead)]
    return ScopeLayout(Header(len(title), delimiter, [lead] * bool(lead) + others, units), settings)


def _first_column(names: list[str], units: list[str], values: list[float], width: int) -> str | None:
    """TIME, INDEX, a blank for a channel, or None for an axis that is not known to be one of time."""
    word, unit = split_unit(names[0]) if names else ("", "")
    unit = units[0] if units and is_known_unit(units[0]) else unit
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
    if "time" in re.split(r"[\W_]", word.casefold()):  # as in Relative Time
        return TIME
    return None if names and word else INDEX if steps == {1} else TIME


def _word(heading: str) -> str:
    return split_unit(heading.lstrip("#% "))[0].casefold()
