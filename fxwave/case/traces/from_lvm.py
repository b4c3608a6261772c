"""LabVIEW's measurement files: a header, and segments that each have their own."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from fxwave.case.tables.header import Header, lines_of
from fxwave.case.tables.names import clean_name
from fxwave.case.tables.sheet import Sheet
from fxwave.case.traces.from_text import read_sheet, read_table
from fxwave.case.traces.recording import Expected, Recording, Tags
from fxwave.case.traces.scope import TIME, Settings, is_number
from fxwave.errors import InputError

SIGNATURE = "LabVIEW Measurement"
_SEGMENT = re.compile(r"^(?=Channels[\t,])", re.MULTILINE)
_HEADINGS = re.compile(r"^X_Value([\t,]).*\n?", re.MULTILINE)
_SPECIAL = re.compile(r"^\*\*\*Start_Special\*\*\*.*?^\*\*\*End_Special\*\*\*.*?$", re.MULTILINE | re.DOTALL)


def read_lvm(path: Path, text: str, expected: Expected) -> list[Recording]:
    if not _HEADINGS.search(text):
        return read_table(path, text, expected)
    has_times = not re.search(r"^X_Columns[\t,]No\b", text, re.MULTILINE)
    recordings, lines_before = [], 0
    for segment in _SEGMENT.split(_SPECIAL.sub(lambda block: "\n" * block[0].count("\n"), text)):
        if headings := _HEADINGS.search(segment):
            # Blank lines in place of the earlier segments keep the numbers of the lines.
            recordings += _segment(path, "\n" * lines_before + segment, headings, has_times, expected)
        lines_before += segment.count("\n")
    return recordings


def _segment(
    path: Path, text: str, found: re.Match[str], has_times: bool, expected: Expected
) -> list[Recording]:
    delimiter, title = found[1], text[: len(text) - len(found.string) + found.start()]
    rows = [[*map(clean_name, line.rstrip("\n").split(delimiter))] for line in lines_of(title.lstrip("\n"))]
    headings = [clean_name(cell) for cell in found[0].rstrip("\n").split(delimiter)]
    channels = [column for column, name in enumerate(headings) if name not in ("X_Value", "Comment", "")]

    def of_channels(name: str) -> list[str]:
        """With a column of times for each channel, a setting stands above that or above the values."""
        row = [*next((row for row in rows[::-1] if row[0] == name), []), *[""] * len(headings)]
        return [row[c] or (row[c - 1] if c > 1 and headings[c - 1] == "X_Value" else "") for c in channels]

    place = f"{path}, line {title.count('\n') + 1}"
    if other := set(of_channels("X_Dimension")) - {"Time", ""}:
        raise InputError(f"{place}: the channels run along {min(other)}, not along time")
    units = dict(zip(channels, of_channels("Y_Unit_Label"), strict=True))
    header = Header(
        title.count("\n") + 1,
        delimiter,
        [(TIME if has_times else "note") if name == "X_Value" else name for name in headings],
        ["s" if name == "X_Value" else units.get(column, "") for column, name in enumerate(headings)],
    )
    recordings = read_sheet(Sheet(path, text, header), expected, Settings([]))
    if has_times:
        return recordings
    clocks = list(zip(of_channels("X0"), of_channels("Delta_X"), strict=True))
    if len(clocks) != recordings[0].values.shape[1] or not all(is_number(n) for pair in clocks for n in pair):
        raise InputError(f"{place}: without a column of times, each channel needs X0 and Delta_X")
    return [_on_clock(recordings[0], clock, clocks, place) for clock in dict.fromkeys(clocks)]


def _on_clock(
    whole: Recording, clock: tuple[str, str], clocks: list[tuple[str, str]], place: str
) -> Recording:
    columns = [column for column, own in enumerate(clocks) if own == clock]
    start, step = (float(number.replace(",", ".")) for number in clock)
    return replace(
        whole,
        values=whole.values[:, columns],
        times=start + step * np.arange(len(whole.values)),
        sensors=Tags.of_columns([whole.sensors.names[column] for column in columns], place),
        time_unit="s",
        units=[whole.units[column] for column in columns],
    )
