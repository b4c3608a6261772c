"""The rows below the header of a text table, without those that hold no data."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from fxwave.case.phrases import counted, quoted
from fxwave.case.tables.header import REMARKS, UNIT_OR_BLANK, Header, lines_of, row_reader
from fxwave.case.tables.names import clean_name
from fxwave.case.tables.units import bare, parse_unit
from fxwave.errors import InputError

Row = list[str]


def data_rows(text: str, header: Header, path: Path, lines_before: int) -> Iterator[tuple[int, Row]]:
    """Each row with the number of its line in the file. Every row has a cell for each heading."""
    width = max(column for column, heading in enumerate(header.headings) if heading) + 1
    # pandas and R save their row numbers in a first column without a heading.
    unheaded = [column for column in range(1, width) if not header.headings[column]]
    # LabVIEW leaves out the cell of an empty comment.
    needed = (
        max((c for c, name in enumerate(header.headings) if name.casefold() not in REMARKS), default=0) + 1
    )
    above = header.line + header.depth
    reader = row_reader(islice(lines_of(text), above - lines_before, None), header.delimiter)
    repeats, next_line = (header.headings[0], *header.units[:1]), above + 1
    try:
        for row in reader:
            line, next_line = next_line, above + reader.line_num + 1
            if not row:
                continue
            lead = row[0].strip()
            # Most rows are plainly data, and a table can have millions of them.
            suspect = not lead or lead in repeats or lead[0] == "#" or line <= header.line + 2
            if suspect and _holds_no_data(row, header, width):
                _require_same_units(row, header, f"{path}, line {line}")
                continue
            if needed <= len(row) < width:
                row += [""] * (width - len(row))
            if len(row) != width or unheaded or next_line > line + 1:
                _check_shape(row, header, width, unheaded, f"{path}, line {line}")
            yield line, row
    except csv.Error:
        raise InputError(f"{path}, line {next_line}: a quote is not closed, or a cell is too long") from None


def _holds_no_data(row: Row, header: Header, width: int) -> bool:
    """An empty row, a row of units, a comment, or the header again where files were joined."""
    if all(UNIT_OR_BLANK.fullmatch(cell.strip()) for cell in row) or [*map(str.strip, row)] == header.units:
        return True
    if row[0].lstrip().startswith("#"):
        # A name may start with #, so a full row is a comment only if a space follows.
        return len(row) < width or not any(row[1:]) or bool(re.match(r"\s*#\s+\D", row[0]))
    return [clean_name(cell) for cell in row[:width]] == header.headings[:width]


def _require_same_units(row: Row, header: Header, place: str) -> None:
    """Files that were joined may each have had their own."""
    for column, cell in enumerate(row if all(UNIT_OR_BLANK.fullmatch(cell.strip()) for cell in row) else ()):
        if bare(cell) and (unit := header.unit_below(column)) and parse_unit(cell) != parse_unit(unit):
            raise InputError(f"{place}: the unit changes from {quoted(unit)} to {quoted(bare(cell))}")


def _check_shape(row: Row, header: Header, width: int, unheaded: list[int], place: str) -> None:
    if any(cell.count(header.delimiter) >= width - 1 and "\n" in cell for cell in row):
        raise InputError(f"{place}: a quote is not closed")
    if len(row) < width or any(cell.strip() for cell in row[width:]):
        shifted = header.delimiter == "," and len(row) > width
        hint = "; with decimal commas, separate the cells by semicolons" if shifted else ""
        raise InputError(
            f"{place}: the row that starts with {quoted(row[0])} has {counted(len(row), 'cell')}, "
            f"but the header in line {header.line} has {width}{hint}"
        )
    for column in unheaded:
        if row[column].strip():
            raise InputError(
                f"{place}: {quoted(row[column])} stands in column {column + 1}, which has no heading"
            )
