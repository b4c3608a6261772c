"""The syntax of Nastran's bulk data: small, large and free fields, continuations, and included files."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from fxwave.case.meshes.includes import InputFile
from fxwave.case.meshes.scan import decode
from fxwave.case.phrases import quoted

_BEGIN_BULK = re.compile(r"^[ \t]*BEGIN[ \t]+BULK.*", re.IGNORECASE | re.MULTILINE)
_INCLUDE = re.compile(r"\s*INCLUDE\b\s*(.*)", re.IGNORECASE)
_SHORT_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+])")  # 1.5-3 is 1.5E-3
_NAME_WIDTH, _DATA_END, _LINE_END = 8, 72, 80  # columns of a fixed line


@dataclass(slots=True)
class BulkCard:
    name: str
    """In upper case, and without the star of large fields."""
    fields: list[str]
    """Those after the name, without the marks of continuation."""
    place: str

    def integer(self, index: int, default: int | None = None) -> int:
        text = self.fields[index] if index < len(self.fields) else ""
        if not text and default is not None:
            return default
        try:
            return int(text)
        except ValueError:
            raise self.fault(f"expected a whole number, found {quoted(text)}") from None

    def reals(self, start: int, count: int) -> list[float]:
        """A blank field is 0."""
        texts = self.fields[start : start + count]
        return [self._real(text) if text else 0.0 for text in texts] + [0.0] * (count - len(texts))

    def fault(self, cause: str) -> ValueError:
        return ValueError(f"{self.name} at {self.place}: {cause}")

    def _real(self, text: str) -> float:
        try:
            return float(_SHORT_EXPONENT.sub("E", text.upper().replace("D", "E").replace(" ", "")))
        except ValueError:
            raise self.fault(f"expected a number, found {quoted(text)}") from None


def bulk_cards(path: Path, included: list[Path]) -> Iterator[BulkCard]:
    """A continuation belongs to the card that ends with its mark, and otherwise to the card above it.

    The files that it includes are appended to `included`.
    """
    card, mark = None, ""
    awaiting: dict[str, BulkCard] = {}
    for place, line in _lines(InputFile(path, included)):
        name, fields, next_mark = _split(line)
        if name.startswith("="):
            raise ValueError(f"{place}: replication with = is not supported; export the cards written out")
        continues = not name or name[0] in "+*"
        label = name[1:]
        if not continues or (label != mark and label in awaiting):
            if card and mark and mark not in awaiting:
                awaiting[mark] = card
            elif card:
                yield card
            card = awaiting.pop(label) if continues else BulkCard(name.rstrip("* "), [], place)
        if card:
            card.fields += fields
        mark = next_mark[1:]
    yield from awaiting.values()
    if card:
        yield card


def _split(line: str) -> tuple[str, list[str], str]:
    """The name, the data fields, and the mark by which a continuation refers to this line."""
    if "," not in line[:_LINE_END]:
        line = line.expandtabs(_NAME_WIDTH)
        name = line[:_NAME_WIDTH].strip().upper()
        width = 16 if "*" in name else 8
        fields = [line[start : start + width].strip() for start in range(_NAME_WIDTH, _DATA_END, width)]
        return name, fields, line[_DATA_END:_LINE_END].rstrip().upper()
    name, *fields = (field.strip() for field in line.upper().rstrip(", \t").split(","))
    count = 4 if "*" in name else 8
    # A free line may be longer than a fixed one, so only what is no number counts as its mark.
    last = fields[-1] if fields else ""
    is_mark = re.fullmatch(r"[+*]([A-Z].*)?", last) or (
        len(fields) == count + 1 and re.match(r"[+*A-Z]", last)
    )
    mark = fields.pop() if is_mark else ""
    return name, fields + [""] * (-len(fields) % count if fields else count), mark


def _lines(file: InputFile) -> Iterator[tuple[str, str]]:
    """The lines of the bulk data with their places, and with included files in theirs."""
    lines = _own_lines(file.path)
    for number, line in lines:
        place = file.place(number)
        if line.lstrip()[:7].upper() == "ENDDATA":
            return
        if not (include := _INCLUDE.match(line)):
            yield place, line
            continue
        name = include[1].strip()
        while name.startswith("'") and name.count("'") == 1:  # a long name goes on over several lines
            name += next(lines, (0, "'"))[1].strip()
        yield from _lines(file.include(name.strip("'\""), place))


def _own_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Numbered lines without comments. Gmsh and included files leave out BEGIN BULK."""
    text = decode(path.read_bytes().removeprefix(codecs.BOM_UTF8)).replace("\r\n", "\n").replace("\r", "\n")
    start = begin.end() if (begin := _BEGIN_BULK.search(text)) else 0
    for number, line in enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1):
        line = line.partition("$")[0]
        if line.strip() and not line.startswith(("//", "#")):
            yield number, line
