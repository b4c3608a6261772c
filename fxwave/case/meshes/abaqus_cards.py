"""The syntax of Abaqus input: keyword lines with options, their data lines, and included files."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from fxwave.case.meshes.scan import decode

_MOST_FILES = 1000  # far beyond a real model; files that each include others twice would never end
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


def read_cards(path: Path) -> list[Card]:
    cards: list[Card] = []
    for entry in _entries(path, [path]):
        if isinstance(entry, Card):
            cards.append(entry)
        elif cards:
            cards[-1].lines.append(entry)
    return cards


def included_files(path: Path) -> list[Path]:
    files = [path]
    for _ in _entries(path, files):
        pass
    return files[1:]


def fields(line: str) -> list[str]:
    """The entries of a line that are not empty, without their quotes."""
    return [entry.strip().replace('"', "") for entry in _FIELD.findall(line) if entry.strip()]


def _entries(path: Path, files: list[Path], within: tuple[Path, ...] = ()) -> Iterator[Card | str]:
    """Cards and data lines, with included files in their place. These are also appended to `files`."""
    if path.resolve() in within or len(files) > _MOST_FILES:
        raise ValueError(f"{path.name} includes itself, or more than {_MOST_FILES} files are included")
    for number, line in _lines(path):
        if not line.startswith("*"):
            yield line
            continue
        card = _card(line, f"line {number}" + (f" of {path.name}" if within else ""))
        if card.keyword != "include":
            yield card
        if card.keyword in ("include", "node", "element", "nset", "elset") and "input" in card.options:
            name = card.options["input"].replace("\\", "/")
            found = [folder / name for folder in (files[0].parent, path.parent) if (folder / name).is_file()]
            if not found:
                raise ValueError(f"{card.place}: the included file {name} is missing")
            files.append(found[0])
            yield from _entries(found[0], files, (*within, path.resolve()))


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
