"""A text table as people save it, read into columns of names and numbers."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fxwave import limits
from fxwave.case.phrases import quoted
from fxwave.case.tables.decimals import NumberReader
from fxwave.case.tables.header import Header, find_header
from fxwave.case.tables.names import Names, clean_name
from fxwave.case.tables.rows import Row, data_rows
from fxwave.case.text import read_text
from fxwave.errors import InputError

BLOCK_CELLS = 20_000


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

    def indices(self, column: int, known: Names) -> np.ndarray:
        """For each row, the index in `known` of the name in `labels[column]`."""
        names, codes = self.labels[column]
        return known.indices(names, lambda code: self.place(int(np.argmax(codes == code))))[codes]


class Sheet:
    """`anchor` and `score` pick the header, as in `find_header`. `expected` is an example of one."""

    def __init__(
        self, path: Path, *, anchor: Sequence[str], score: Callable[[Header], int], expected: str
    ) -> None:
        self.path = path
        self._text = read_text(path, limit=limits.TABLE_BYTES)
        header = find_header(self._text, anchor, score)
        if header is None:
            first = re.search(r"\S.*", self._text)
            found = f"the file starts with {quoted(first[0])}" if first else "the file is empty"
            raise InputError(f"{path}: found no header such as {expected}; {found}")
        self.header = header
        self.place = f"{path}, line {header.line}"

    def column(self, *spellings: str) -> int | None:
        columns = self.header.columns(*spellings)
        if len(columns) > 1:
            raise InputError(f"{self.place}: two columns are headed {quoted(self.header.words[columns[0]])}")
        return columns[0] if columns else None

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
        rows = data_rows(self._text, self.header, self.path)
        while block := list(islice(rows, BLOCK_CELLS // len(self.header.headings) + 1)):
            yield [line for line, _ in block], [row for _, row in block]
