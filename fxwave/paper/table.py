"""A table of the study, as CSV for programs and as Markdown for people."""

import csv
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Column:
    key: str
    """Its name in the rows and in the CSV file."""
    heading: str
    show: Callable[[Any], str] | None = None
    """Writes a number for people. A column without it holds text."""

    def cell(self, value: Any) -> str:
        return "" if value is None else (self.show or str)(value)


@dataclass(frozen=True)
class StudyTable:
    title: str
    columns: Sequence[Column]
    rows: Sequence[dict[str, Any]]

    def as_csv(self) -> str:
        """The table as CSV, with all columns and all digits."""
        text = io.StringIO()
        keys = [column.key for column in self.columns]
        writer = csv.DictWriter(text, keys, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.rows)
        return text.getvalue()

    def as_markdown(self) -> str:
        """Aligned, so that it reads well on a terminal too, and without the columns that are empty."""
        columns = []
        for column in self.columns:
            cells = [column.cell(row.get(column.key)) for row in self.rows]
            if any(cells):
                columns.append(_aligned(column, cells))
        lines = [f"| {' | '.join(line)} |" for line in zip(*columns, strict=True)]
        return "\n".join([self.title, "", *lines])


def _aligned(column: Column, cells: list[str]) -> list[str]:
    width = max(3, len(column.heading), *map(len, cells))
    pad, rule = (str.rjust, ":".rjust(width, "-")) if column.show else (str.ljust, "-" * width)
    return [pad(text, width) for text in (column.heading, rule, *cells)]
