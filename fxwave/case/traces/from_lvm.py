"""LabVIEW's measurement files: a header, and segments that each have their own."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fxwave.case.tables.header import Header, lines_of
from fxwave.case.tables.names import clean_name
from fxwave.case.tables.sheet import Sheet
from fxwave.case.traces.from_text import read_sheet, read_table
from fxwave.case.traces.recording import Expected, Recording
from fxwave.case.traces.scope import TIME
from fxwave.case.traces.settings import Settings, is_number
from fxwave.errors import InputError

SIGNATURE = "LabVIEW Measurement"
_SEGMENT = re.compile(r"^(?=Channels[\t,])", re.MULTILINE)
_HEADINGS = re.compile(r"^X_Value([\t,]).*\n?", re.MULTILINE)
_SPECIAL = re.compile(r"^\*\*\*Start_Special\*\*\*.*?^\*\*\*End_Special\*\*\*.*?$", re.MULTILINE | re.DOTALL)


class _Clock(NamedTuple):
    """What a segment's header says of a channel, with None where it is silent."""

    start: float | None
    step: float | None
    samples: float | None


def read_lvm(path: Path, text: str, expected: Expected) -> list[Recording]:
    if not _HEADINGS.search(text):
        return read_table(path, text, expected)
    has_times = not re.search(r"^X_Columns[\t,]No\b", text, re.MULTILINE)
    recordings, lines_before = [], 0
    for segment in _SEGMENT.split(_SPECIAL.sub(lambda block: "\n" * block[0].count("\n"), text)):
        if headings := _HEADINGS.search(segment):
            recordings += _segment(path, headings, lines_before, has_times, expected)
        lines_before += segment.count("\n")
    return recordings


def _segment(
    path: Path, found: re.Match[str], lines_before: int, has_times: bool, expected: Expected
) -> list[Recording]:
    delimiter = found[1]
    title = [line.rstrip("\n").split(delimiter) for line in lines_of(found.string[: found.start()])]
    rows = {row[0].strip(): row for row in title}
    headings = [clean_name(cell) for cell in found[0].rstrip("\n").split(delimiter)]
    channels = [column for column, name in enumerate(headings) if name not in ("X_Value", "Comment", "")]

    def of_channels(name: str) -> list[str]:
        """With a column of times for each channel, a setting stands above that or above the values."""
        row = [*map(clean_name, rows.get(name, [])), *[""] * len(headings)]
        return [row[c] or (row[c - 1] if c > 1 and headings[c - 1] == "X_Value" else "") for c in channels]

    def numbers(name: str) -> list[float | None]:
        return [float(cell.replace(",", ".")) if is_number(cell) else None for cell in of_channels(name)]

    units = dict(zip(channels, of_channels("Y_Unit_Label"), strict=True))
    header = Header(
        lines_before + len(title) + 1,
        delimiter,
        [(TIME if has_times else "note") if name == "X_Value" else name for name in headings],
        ["s" if name == "X_Value" else units.get(column, "") for column, name in enumerate(headings)],
    )
    sheet = Sheet(path, found.string, header, lines_before)
    if other := set(of_channels("X_Dimension")) - {"Time", ""}:
        raise InputError(f"{sheet.place}: the channels run along {min(other)}, not along time")
    recordings = read_sheet(sheet, expected, Settings([]))
    clocks = [*map(_Clock, numbers("X0"), numbers("Delta_X"), numbers("Samples"))]
    is_clocked = len(clocks) == recordings[0].values.shape[1] and not any(None in c[:2] for c in clocks)
    if not has_times and not is_clocked:
        raise InputError(f"{sheet.place}: without a column of times, each channel needs X0 and Delta_X")
    if is_clocked:
        recordings = _on_own_clocks(recordings[0], clocks)
    begun = {
        time for time, clock in zip(of_channels("Time"), clocks, strict=True) if time and clock.samples != 0
    }
    if len(begun) > 1 and len({clock.start for clock in clocks}) == 1:
        note = "Not applied: the channels' differing times of day. Their times count from X0."
        recordings[0] = replace(recordings[0], notes=[*recordings[0].notes, note])
    return recordings


def _on_own_clocks(whole: Recording, clocks: list[_Clock]) -> list[Recording]:
    """A single column of times holds for the first channel, and for those with its X0 and Delta_X."""
    columns: dict[_Clock, list[int]] = {}
    for column, clock in enumerate(clocks):
        # A channel without samples has a clock that means nothing.
        columns.setdefault(clocks[0] if clock.samples == 0 else clock, []).append(column)
    longest = int(max(clock.samples or 1 for clock in clocks))
    # Further packets may follow under the same header, and in each the shorter channels end in empty cells.
    packet, row = np.divmod(np.arange(len(whole.values)), min(max(longest, 1), len(whole.values)))
    # The column may count from the first sample, whatever X0 is.
    origin = 0 if whole.times is None else np.nan_to_num(whole.times[0] - (clocks[0].start or 0))
    recordings = []
    for clock, own in columns.items():
        part = whole.of_columns(own)
        if whole.times is None or clock[:2] != clocks[0][:2]:
            assert clock.start is not None and clock.step is not None
            length = clock.samples or longest
            is_padded = np.isnan(part.values[row >= length]).all()
            index = (
                np.where(row < length, packet * length + row, np.nan) if is_padded else np.arange(len(row))
            )
            part = replace(part, times=origin + clock.start + clock.step * index, time_unit="s")
        recordings.append(part)
    return recordings
