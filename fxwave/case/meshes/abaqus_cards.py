"""The syntax of Abaqus input: keyword lines with options, their data lines, and included files."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from fxwave.case.meshes.includes import InputFile
from fxwave.case.meshes.scan import decode

_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')


@dataclass
class Card:
    keyword: str
    """In lower case and without spaces, as are the names of the options."""
    options: dict[str, str]
    place: str
    lines: list[str] = field(default_factory=list)

    def required(self, option: str) -> str:
        if not self.options.get(option):
            raise ValueError(f"the option {option.upper()} is missing")
        return self.options[option]


def read_cards(path: Path, included: list[Path]) -> list[Card]:
    """The files that it includes are appended to `included`."""
    cards: list[Card] = []
    for entry in _entries(InputFile(path, included)):
        if isinstance(entry, Card):
            cards.append(entry)
        elif cards:
            cards[-1].lines.append(entry)
    return cards


def fields(line: str) -> list[str]:
    """The entries of a line that are not empty, without their quotes."""
    return [entry.strip().replace('"', "") for entry in _FIELD.findall(line) if entry.strip()]


def _entries(file: InputFile) -> Iterator[Card | str]:
    """Cards and data lines, with included files in their place."""
    for number, line in _lines(file.path):
        if not line.startswith("*"):
            yield line
            continue
        card = _card(line, file.place(number))
        if card.keyword != "include":
            yield card
        if card.keyword in ("include", "node", "element", "nset", "elset") and "input" in card.options:
            yield from _entries(file.include(card.options["input"], card.place))


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """Numbered lines without comments. A keyword line that goes on after a comma is joined."""
    pending = (0, "")
    for number, line in enumerate(decode(path.read_bytes().removeprefix(codecs.BOM_UTF8)).splitlines(), 1):
        line = line.strip()
        if not line or line.startswith("**"):
            continue
        goes_on = pending[1].startswith("*") and pending[1].endswith(",") and not line.startswith("*")
        if goes_on and ("=" in line or line.lower() in ("generate", "internal", "unsorted")):
            pending = (pending[0], pending[1] + line)
            continue
        if pending[1]:
            yield pending
        pending = (number, line)
    if pending[1]:
        yield pending


def _card(line: str, place: str) -> Card:
    keyword, *options = (entry.partition("=") for entry in fields(line))
    return Card(_plain(keyword[0][1:]), {_plain(name): value.strip() for name, _, value in options}, place)


def _plain(word: str) -> str:
    return "".join(word.lower().split())
