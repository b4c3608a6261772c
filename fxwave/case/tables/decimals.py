"""Numbers in the cells of a table, with a decimal point or a decimal comma."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fxwave.case.phrases import quoted
from fxwave.errors import InputError

MISSING = frozenset(
    {"", "nan", "-nan", "na", "n/a", "n.a.", "#n/a", "<na>", "#nv", "null", "none", "-", "--"}
)
MARK_NAMES = {".": "decimal point", ",": "decimal comma"}
# Typeset minus signs, the exponent of Fortran, and the signs of East Asian keyboards.
PLAIN = str.maketrans("−–—d－．", "---e-.")
# 1,234 is one and a bit in Berlin and a thousand and more in London.
AMBIGUOUS = re.compile(r"\s*[-+−]?[1-9]\d{0,2}[.,]\d{3}\s*")
# Separators of thousands that cannot be decimal marks: spaces, apostrophes, or a sign that another follows.
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([\s'’])|([.,])(?=\d{3}[.,]))\d{3}(?:(?:\1|\2)\d{3})*(?:[.,]\d+)?")


class Witness(NamedTuple):
    place: str
    cell: str


class NumberReader:
    """Converts the cells of one file, block by block. `finish` refuses a file whose mark is in doubt."""

    def __init__(self, path: Path, delimiter: str) -> None:
        self._path = path
        self._usual_mark = "," if delimiter == ";" else "."
        self._proven: dict[str, Witness] = {}
        self._doubtful: dict[str, Witness] = {}

    def convert(self, cells: Sequence[str], place: Callable[[int], str]) -> np.ndarray:
        """The cells as floats, NaN where one is missing. `place` says where the cell at an index stands."""
        joined = "".join(cells)
        values = _floats(cells, joined)
        if values is None:
            written, cells = cells, [_tidied(cell) for cell in cells]
            values = _floats(cells, "".join(cells))
            if values is None:
                index = next(index for index, cell in enumerate(cells) if _floats([cell], cell) is None)
                raise InputError(f"{self._path}, {place(index)}: {quoted(written[index])} is not a number")
        for mark in MARK_NAMES:
            if mark in joined and mark not in self._proven:
                self._look_for(mark, cells, place)
        return values

    def finish(self) -> None:
        if len(self._proven) == 2:
            first, second = self._proven.values()
            raise InputError(
                f"{self._path}, {second.place}: {quoted(second.cell)} has another decimal mark than "
                f"{quoted(first.cell)} in {first.place}; use one mark in the whole file"
            )
        accepted = next(iter(self._proven), self._usual_mark)
        for mark, (place, cell) in self._doubtful.items():
            if mark != accepted:
                raise InputError(
                    f"{self._path}, {place}: {quoted(cell)} may have a {MARK_NAMES[mark]} or a separator of "
                    f"thousands; save the file with {MARK_NAMES[accepted]}s and without such separators"
                )

    def _look_for(self, mark: str, cells: Sequence[str], place: Callable[[int], str]) -> None:
        for index, cell in enumerate(cells):
            if mark not in cell:
                continue
            if not AMBIGUOUS.fullmatch(cell):
                self._proven[mark] = Witness(place(index), cell)
                return
            if mark not in self._doubtful:
                self._doubtful[mark] = Witness(place(index), cell)


def _tidied(cell: str) -> str:
    text = cell.strip().lower()
    if text in MISSING:
        return ""
    if text.lstrip("+-") == "∞":  # PicoScope's mark of an overload, as other instruments write it
        return "99e36"
    text = text.removeprefix("'").translate(PLAIN)
    if grouped := GROUPED.fullmatch(text):
        # The exponent shows that a mark which remains is a decimal one.
        return text.replace(grouped[1] or grouped[2], "") + "e0"
    return text


def _floats(cells: Sequence[str], joined: str) -> np.ndarray | None:
    if "_" in joined:  # Python would read 1_0 as ten
        return None
    plain = [cell.replace(",", ".") for cell in cells] if "," in joined else cells
    try:
        return np.array([float(cell or "nan") for cell in plain])
    except ValueError:
        return None
