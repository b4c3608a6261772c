"""Finds the header of a text table below any title, and with it the delimiter."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any

from fxwave.case.tables.names import clean_name, split_unit
from fxwave.case.tables.units import bare, is_time_unit

DELIMITERS = (",", ";", "\t", "|")
SPACES = " "
LONGEST_TITLE = 200  # lines
REMARKS = ("", "comment", "comments", "note", "notes", "remark", "remarks")
UNIT_OR_BLANK = re.compile(r"|-|\[\D*\]|\(\D*\)|[nµμumck]?(?:s|m|V|Pa|N)")


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    headings: list[str]
    units: list[str] = field(default_factory=list)
    """The cells of a row of units."""
    depth: int = 0
    """The lines from the header down to that row."""

    @cached_property
    def words(self) -> list[str]:
        """The headings in lower case and without units: "Time (s)" is "time"."""
        return [split_unit(heading)[0].casefold() for heading in self.headings]

    @cached_property
    def _plain_words(self) -> list[str]:
        return [split_unit(heading, suffixes=False)[0].casefold() for heading in self.headings]

    def columns(self, *spellings: str, suffixes: bool = True) -> list[int]:
        """The columns headed by the first of `spellings` that the header has. "t" goes before "time_ms"."""
        readings = (self._plain_words, self.words) if suffixes else (self._plain_words,)
        words, word = next(((w, word) for w in readings for word in spellings if word in w), ([], ""))
        return [column for column, heading in enumerate(words) if heading == word]

    def unit_below(self, column: int) -> str:
        return bare(self.units[column]) if column < len(self.units) else ""

    def unit(self, column: int) -> str:
        return self.unit_below(column) or split_unit(self.headings[column])[1]


def find_header(text: str, anchor: Sequence[str], score: Callable[[Header], int]) -> Header | None:
    """Of the lines with a heading that is spelt as one of `anchor`, that with the highest score.

    The best line is taken, not the first that fits, because instruments write lines such as
    "Time,14:02" above the table. Spaces come last, because any title splits at them.
    """
    for delimiters in (DELIMITERS, (SPACES,)):
        candidates = (header for header in _candidates(text, anchor, delimiters) if header.columns(*anchor))
        if best := max(candidates, key=score, default=None):
            return _with_units(text, best)
    return None


def lines_of(text: str) -> Iterator[str]:
    """One line at a time, so that a large table is not held twice."""
    return (match[0] for match in re.finditer(r".*\n|.+", text))


def row_reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _with_units(text: str, header: Header) -> Header:
    for depth, line in enumerate(islice(lines_of(text), header.line, header.line + 2), start=1):
        try:
            cells = [cell.strip() for cell in next(row_reader([line], header.delimiter), [])]
        except csv.Error:
            break
        if not any(map(bare, cells)):
            continue
        has_numbers = any(re.match(r"[-+.,]*\d", cell) for cell in cells)
        if all(map(UNIT_OR_BLANK.fullmatch, cells)) or (any(map(is_time_unit, cells)) and not has_numbers):
            return replace(header, units=cells, depth=depth)
        break
    return header


def _candidates(text: str, anchor: Sequence[str], delimiters: Sequence[str]) -> Iterator[Header]:
    mention = re.compile(rf"\b(?:{'|'.join(anchor)})(?![^\W_])", re.IGNORECASE)
    for number, line in enumerate(islice(lines_of(text), LONGEST_TITLE), start=1):
        # This spares splitting rows of numbers, which can be long.
        if not mention.search(line):
            continue
        # NumPy and MATLAB write the header as a comment.
        uncommented = line.lstrip("#% ") if not line.startswith(("#,", "#;", "#\t")) else line
        for delimiter in delimiters:
            try:
                cells: list[str] = next(row_reader([uncommented], delimiter), [])
            except csv.Error:
                continue
            if len(cells) > 1 or delimiter == SPACES:
                yield Header(number, delimiter, [clean_name(cell) for cell in cells])
