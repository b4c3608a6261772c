"""A text table as people save it, read into columns of names and numbers."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fxwave import limits
from fxwave.case.phrases import quoted
from fxwave.case.tables.decimals import NumberReader
from fxwave.case.tables.header import Header, find_header
from fxwave.case.tables.names import clean_name
from fxwave.case.tables.rows import Row, data_rows
from fxwave.case.tables.units import parse_unit
from fxwave.case.tables.workbook import is_workbook, sheets_as_text
from fxwave.case.text import read_text
from fxwave.errors import InputError

BLOCK_CELLS = 20_000  # are converted at once: enough for NumPy to pay, and little memory


class Labels(NamedTuple):
    """A column of names: row i holds `names[codes[i]]`."""

    names: list[str]
    codes: np.ndarray


@dataclass(frozen=True)
class Body:
    """The chosen columns of all rows below the header."""

    path: Path
    lines: np.ndarray
    labels: list[Labels]
    numbers: np.ndarray

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"


class NoHeaderError(InputError):
    pass


def no_header(path: Path, text: str, expected: str) -> NoHeaderError:
    first = re.search(r"\S.*", text)
    found = f"the file starts with {quoted(first[0])}" if first else "the file is empty"
    return NoHeaderError(f"{path}: found no header such as {expected}; {found}")


def open_sheet(
    path: Path, *, anchor: Sequence[str], score: Callable[[Header], int], expected: str
) -> "Sheet":
    """`anchor` and `score` pick the header, as in `find_header`. `expected` is an example of one."""
    texts = [text for _, text in sheets_as_text(path)] if is_workbook(path) else []
    texts = texts or [read_text(path, limit=limits.TABLE_BYTES)]
    sheets = [Sheet(path, text, header) for text in texts if (header := find_header(text, anchor, score))]
    if len(sheets) > 1:
        raise InputError(f"{path}: {len(sheets)} sheets have a header such as {expected}; keep one")
    if not sheets:
        raise no_header(path, texts[0], expected)
    return sheets[0]


class Sheet:
    def __init__(self, path: Path, text: str, header: Header, lines_before: int = 0) -> None:
        """`lines_before` counts those above the header that the file has and `text` lacks."""
        self.path = path
        self.header = header
        self._text = text
        self._lines_before = lines_before
        self.place = f"{path}, line {header.line or 1}"

    def column(self, *spellings: str, suffixes: bool = True) -> int | None:
        columns = self.header.columns(*spellings, suffixes=suffixes)
        if len(columns) > 1:
            raise InputError(f"{self.place}: two columns are headed {quoted(self.header.words[columns[0]])}")
        return columns[0] if columns else None

    def require_one_unit(self, columns: Iterable[int]) -> None:
        units = sorted(
            {parse_unit(unit): unit for column in columns if (unit := self.header.unit(column))}.values()
        )
        if len(units) > 1:
            raise InputError(
                f"{self.place}: the columns are in different units, {quoted(units[0])} and {quoted(units[1])}; "
                "fxwave does not convert them"
            )

    def read(self, *, labels: Sequence[int], numbers: Sequence[int], most_rows: int) -> Body:
        reader = NumberReader(self.path, self.header.delimiter)
        seen: list[dict[str, int]] = [{} for _ in labels]
        all_lines, all_codes, all_numbers = [], [], []
        count = 0
        for lines, rows in self._blocks():
            count += len(rows)
            if count > most_rows:
                raise InputError(f"{self.path}: the table has more than the limit of {most_rows:,} rows")
            codes = [
                [known.setdefault(row[column], len(known)) for row in rows]
                for column, known in zip(labels, seen, strict=True)
            ]
            all_lines.append(np.array(lines))
            all_codes.append(np.array(codes, dtype=np.intp).reshape(len(labels), len(rows)))
            all_numbers.append(self._numbers(reader, lines, rows, numbers))
        if not count:
            raise InputError(f"{self.place}: there are no rows below the header")
        reader.finish()
        columns = zip(seen, np.hstack(all_codes), strict=True)
        found = [Labels([clean_name(cell) for cell in cells], codes) for cells, codes in columns]
        return Body(self.path, np.concatenate(all_lines), found, np.vstack(all_numbers))

    def _numbers(
        self, reader: NumberReader, lines: list[int], rows: list[Row], columns: Sequence[int]
    ) -> np.ndarray:
        def place(index: int) -> str:
            row, column = divmod(index, len(columns))
            return f"line {lines[row]}, column {quoted(self.header.headings[columns[column]])}"

        cells = [row[column] for row in rows for column in columns]
        return reader.convert(cells, place).reshape(len(rows), len(columns))

    def _blocks(self) -> Iterator[tuple[list[int], list[Row]]]:
        rows = data_rows(self._text, self.header, self.path, self._lines_before)
        while block := list(islice(rows, BLOCK_CELLS // len(self.header.headings) + 1)):
            yield [line for line, _ in block], [row for _, row in block]
