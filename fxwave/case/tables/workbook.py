"""The sheets of an xlsx workbook, as the text that a CSV file of each would hold."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path

from fxwave import limits
from fxwave.case.tables.arrays import refusing_damage
from fxwave.case.tables.containers import first_bytes, require_small_archive
from fxwave.errors import InputError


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
        sheets = []
        for sheet in load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs state a wrong size
            rows = list(sheet.iter_rows(values_only=True))
            width, text = max(map(len, rows), default=0), io.StringIO()
            if width * len(rows) > limits.READINGS:
                raise InputError(f"{path}: a sheet has more than the limit of {limits.READINGS:,} cells")
            csv.writer(text, lineterminator="\n").writerows(
                (*row, *[None] * (width - len(row))) for row in rows
            )
            sheets.append((sheet.title, text.getvalue()))
    yield from sheets
