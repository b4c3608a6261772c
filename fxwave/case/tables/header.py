"""Finds the header of a text table below any title, and with it the delimiter."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

from fxwave.case.tables.names import clean_name

DELIMITERS = (",", ";", "\t", "|")
SPACES = " "
LONGEST_TITLE = 200  # lines
UNIT = re.compile(r"(.+?) ?(?:\(([^()]*)\)|\[([^\[\]]*)\]|/ ?(\w{1,3}))")
LONGEST_HEADING = 200


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    headings: list[str]

    @cached_property
    def words(self) -> list[str]:
        """The headings in lower case and without units: "Time (s)" is "time"."""
        return [split_unit(heading)[0].casefold() for heading in self.headings]

    def columns(self, *spellings: str) -> list[int]:
        """The columns headed by the first of `spellings` that the header has."""
        word = next((word for word in spellings if word in self.words), None)
        return [column for column, heading in enumerate(self.words) if heading == word]


def split_unit(heading: str) -> tuple[str, str]:
    match = UNIT.fullmatch(heading) if len(heading) <= LONGEST_HEADING else None
    return (match[1], match[2] or match[3] or match[4] or "") if match else (heading, "")


def find_header(text: str, anchor: Sequence[str], score: Callable[[Header], int]) -> Header | None:
    """Of the lines with a heading that is spelt as one of `anchor`, that with the highest score.

    The best line is taken, not the first that fits, because instruments write lines such as
    "Time,14:02" above the table. Spaces come last, because any title splits at them.
    """
    for delimiters in (DELIMITERS, (SPACES,)):
        candidates = (header for header in _candidates(text, anchor, delimiters) if header.columns(*anchor))
        if best := max(candidates, key=score, default=None):
            return best
    return None


def lines_of(text: str) -> Iterator[str]:
    """One line at a time, so that a large table is not held twice."""
    return (match[0] for match in re.finditer(r".*\n|.+", text))


def row_reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _candidates(text: str, anchor: Sequence[str], delimiters: Sequence[str]) -> Iterator[Header]:
    mention = re.compile(rf"\b(?:{'|'.join(anchor)})\b", re.IGNORECASE)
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
