"""Names of sources and sensors: how they are cleaned, matched and kept from running in a spreadsheet."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np

from fxwave.case.phrases import listed, nearest, quoted
from fxwave.case.tables.units import SPELT_OUT
from fxwave.case.text import other_spellings
from fxwave.errors import InputError

# A spreadsheet runs a cell that starts with one of the first four, and the fifth starts a comment.
# An apostrophe in front keeps such a cell a name.
GUARDED = ("=", "+", "-", "@", "# ", "'")
# After a byte beyond ASCII, what looks like a no-break space may be half of an East Asian letter.
SPACING = re.compile(r"(?:[^\S\xa0]|(?<![^\0-\x7f\xa0])\xa0)+")
WHOLE_NUMBER = re.compile(r"0*(\d+?)(?:[.,]0+)?")
UNIT = re.compile(r"(.+?) ?(?:\(([^()]*)\)|\[([^\[\]]*)\]|/ ?(\w{1,3}))")
# time_us, TIME ms, C1 in V, CH1V, Time in microseconds
UNIT_SUFFIX = re.compile(
    rf"(.+?(?=[_ ])|CH\d+)(?: in |[_ ]|)([nµμumck]?(?:s|m|V|Pa)|(?i:{SPELT_OUT.pattern}))"
)
LONGEST_HEADING = 200


def split_unit(heading: str, *, suffixes: bool = True) -> tuple[str, str]:
    if len(heading) > LONGEST_HEADING:
        return heading, ""
    if match := UNIT.fullmatch(heading):
        # What follows the slash in Dev1/ai0 is a terminal.
        is_terminal = any(map(str.isdigit, match[4] or ""))
        return match[1], "" if is_terminal else match[2] or match[3] or match[4] or ""
    if suffixes and (match := UNIT_SUFFIX.fullmatch(heading)):
        return match[1], match[2]
    return heading, ""


def clean_name(cell: str) -> str:
    name = SPACING.sub(" ", unicodedata.normalize("NFC", cell).replace("\N{ZERO WIDTH SPACE}", "")).strip(" ")
    return name[1:] if name.startswith("'") and name[1:].startswith(GUARDED) else name


def guard_name(name: str) -> str:
    return f"'{name}" if name.startswith(GUARDED) else name


class Names:
    """The sources or the sensors of a case, found by the names that a data file gives them."""

    def __init__(self, names: Sequence[str], role: str) -> None:
        self.names = names
        self.role = role
        self._exact = {name: index for index, name in enumerate(names)}
        self._loose = _index([_loosened(name)] for name in names)

    def __len__(self) -> int:
        return len(self.names)

    def find(self, name: str) -> int | None:
        """The index of `name`. Letter case, spaces and code page may differ, if one name alone then fits."""
        if name in self._exact:
            return self._exact[name]
        fits = self._loose.get(_loosened(name), set())
        if not fits and not name.isascii():
            fits = set().union(*(self._recoded.get(spelling, ()) for spelling in _spellings(name)))
        return min(fits) if len(fits) == 1 else None

    def find_heading(self, heading: str) -> int | None:
        """As `find`, for a name that a unit may follow."""
        index = self.find(heading)
        return self.find(split_unit(heading)[0]) if index is None else index

    def indices(self, names: Sequence[str], place: Callable[[int], str]) -> np.ndarray:
        """The index of each name. `place` says where the name at a position stands in the file."""
        found = [self.find(name) for name in names]
        if None in found:
            position = found.index(None)
            raise InputError(f"{place(position)}: {self.unknown(names[position])}")
        return np.array(found, dtype=np.intp)

    def distinct_indices(self, names: Sequence[str], where: str) -> np.ndarray:
        indices = self.indices(names, lambda position: where)
        counts = np.bincount(indices, minlength=1)
        if counts.max() > 1:
            raise InputError(f"{where}: {self.role} {quoted(self.names[int(counts.argmax())])} appears twice")
        return indices

    @cached_property
    def _recoded(self) -> dict[str, set[int]]:
        return _index(map(_spellings, self.names))

    def unknown(self, name: str) -> str:
        if not name:
            return f"the name of the {self.role} is missing"
        guess = nearest(name, self.names)
        hint = f"did you mean {quoted(guess)}?" if guess else f"the case has {listed(self.names)}"
        encoding = "" if name.isascii() else " (if this looks garbled, save all tables as UTF-8)"
        return f"no {self.role} is named {quoted(name)}{encoding}; {hint}"


def _index(spellings_by_name: Iterable[list[str]]) -> dict[str, set[int]]:
    owners: dict[str, set[int]] = {}
    for index, spellings in enumerate(spellings_by_name):
        for spelling in spellings:
            owners.setdefault(spelling, set()).add(index)
    return owners


def _spellings(name: str) -> list[str]:
    return [_loosened(spelling) for spelling in (name, *other_spellings(name))]


def _loosened(name: str) -> str:
    """Spreadsheets turn the name 007 into 7, and scripts turn 7 into 7.0."""
    bare = "".join(name.split()).casefold()
    number = WHOLE_NUMBER.fullmatch(bare) if len(bare) <= 32 else None
    return number[1] if number else bare
