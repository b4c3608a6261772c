"""The sheets of an xlsx workbook, as the text that a CSV file of each would hold."""

import csv
import io
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from fxwave import limits
from fxwave.case.tables.arrays import refusing_damage
from fxwave.case.tables.containers import first_bytes, require_small_archive
from fxwave.errors import InputError

_WIDEST_GAP = 8  # empty columns that are kept between two others
# A sheet with more cells than this in its rows and columns must have a value in this share of them.
_SMALL, _LEAST_FILLED = 5_000_000, 0.01

Row = tuple[int, list[int], list[Any]]  # its number, and the columns and values of the cells that have one


def is_workbook(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix not in (".xlsx", ".xlsm", ".xls", ".ods") or not first_bytes(path).startswith(
        (b"PK", b"\xd0\xcf")
    ):
        return False
    if suffix in (".xls", ".ods"):
        raise InputError(f"{path}: fxwave does not read such workbooks; save the sheet as xlsx or CSV")
    return True


def sheets_as_text(path: Path) -> Iterator[tuple[str, str]]:
    """Each sheet's title and text. A formula gives the value that was saved with it."""
    from openpyxl import load_workbook

    with refusing_damage(str(path)), path.open("rb") as file:
        require_small_archive(path, "save the sheet as CSV")
        book = load_workbook(file, read_only=True, data_only=True)
        sheets = [(sheet.title, _as_text(path, list(_filled_rows(sheet)))) for sheet in book.worksheets]
    yield from sheets


def _filled_rows(sheet: Any) -> Iterator[Row]:
    """openpyxl's public iterator pads each row up to its last formatted cell, so this uses the parser behind it."""
    from openpyxl.worksheet._reader import WorkSheetParser

    book = sheet.parent
    dates = {"date_formats": book._date_formats, "timedelta_formats": book._timedelta_formats}
    with sheet._get_source() as source:
        parser = WorkSheetParser(source, sheet._shared_strings, data_only=True, epoch=book.epoch, **dates)
        for number, cells in parser.parse():
            if filled := [cell for cell in cells if cell["value"] not in (None, "")]:
                yield number, [cell["column"] for cell in filled], [cell["value"] for cell in filled]


def _as_text(path: Path, rows: list[Row]) -> str:
    """Empty rows stay as empty lines, so that a line's number is that of its row."""
    places = {0: -1}
    for left, column in pairwise([0, *sorted({column for _, columns, _ in rows for column in columns})]):
        places[column] = places[left] + min(column - left, _WIDEST_GAP + 1)
    width = max(places.values()) + 1
    size = width * len(rows) + max((number for number, _, _ in rows), default=0)
    filled = sum(len(values) for _, _, values in rows)
    if size > limits.READINGS:
        raise InputError(f"{path}: a sheet has more than the limit of {limits.READINGS:,} cells")
    if size > _SMALL and filled < _LEAST_FILLED * size:
        raise InputError(
            f"{path}: a sheet scatters {filled:,} values over {size:,} cells; save them as a long table"
        )
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    above = 0
    for number, columns, values in rows:
        cells = [None] * width
        for column, value in zip(columns, values, strict=True):
            cells[places[column]] = value
        text.write("\n" * (number - above - 1))
        writer.writerow(cells)
        above = max(above, number)
    return text.getvalue()
