"""The TOML text of a case: its tables, and the line on which each key stands."""

import re
import tomllib
from pathlib import Path
from typing import Any

from fxwave import limits
from fxwave.case.keys.naming import Key
from fxwave.case.phrases import shortened
from fxwave.case.text import read_text
from fxwave.errors import InputError

PART = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
NEXT_PART = rf"(?:[ \t]*+\.[ \t]*+{PART})"
HEADING = re.compile(rf"\s*+\[++\s*+({PART}{NEXT_PART}*+)\s*+\]++\s*+(?:#|$)")
ASSIGNMENT = re.compile(rf"\s*+({PART}{NEXT_PART}*+)\s*+=")
# The time and memory that tomllib needs grow with the square of a key's parts.
ENDLESS_KEY = re.compile(rf"(?:^[ \t\[]*+|[{{,][ \t]*+){PART}{NEXT_PART}{{100}}", re.MULTILINE)
HINTS = (
    (r"[“”„‘’]", "use straight quotes"),
    (r'".*\\', "write paths with /"),
    (r"=\s*-?\d+,\d", "write numbers with a decimal point"),
    (r"=\s*-?(\.\d|\d+\.(?!\d))", "a decimal point needs a digit on each side"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"""=\s*[^\s"'\[{]""", "formulas, file names and words go in quotes"),
)


class CaseFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._text = read_text(path, limit=limits.CASE_BYTES).replace("\N{NO-BREAK SPACE}", " ")

    def tables(self) -> dict[str, Any]:
        try:
            return parse_toml(self._text)
        except ValueError as error:
            raise self._syntax_error(str(error)) from None

    def has(self, key: Key) -> bool:
        return key in self._lines_by_key()

    def place(self, key: Key) -> str:
        """The file, and the line of `key` or else of the closest table around it."""
        lines = self._lines_by_key()
        for length in range(len(key), 0, -1):
            if line := lines.get(key[:length]):
                return f"{self.path}, line {line}"
        return str(self.path)

    def _lines_by_key(self) -> dict[Key, int]:
        lines: dict[Key, int] = {}
        items: dict[Key, int] = {}
        table: Key = ()
        for number, line in enumerate(self._text.split("\n"), start=1):
            if heading := HEADING.match(line):
                table = _parts(heading[1])
                if line.lstrip().startswith("[["):
                    items[table] = items.get(table, -1) + 1
                    table = (*table, items[table])
                key = table
            elif assignment := ASSIGNMENT.match(line):
                key = table + _parts(assignment[1])
            else:
                continue
            for length in range(1, len(key) + 1):
                lines.setdefault(key[:length], number)
        return lines

    def _syntax_error(self, complaint: str) -> InputError:
        cause, _, position = complaint.partition(" (at ")
        cause = f"not valid TOML: {cause[:1].lower()}{cause[1:200]}"
        if not (found := re.match(r"line (\d+)", position)):
            return InputError(f"{self.path}: {cause}{' at the end of the file' if position else ''}")
        line = shortened(self._text.split("\n")[int(found[1]) - 1].strip())
        hints = [] if "overwrite" in cause else [hint for sign, hint in HINTS if re.search(sign, line)]
        return InputError("; ".join([f"{self.path}, line {found[1]}: {cause} in `{line}`", *hints[:1]]))


def parse_toml(text: str) -> dict[str, Any]:
    """Parse as `tomllib.loads` does, but any refusal is a ValueError."""
    if ENDLESS_KEY.search(text):
        raise ValueError("a key has too many parts")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("lists or tables are nested too deeply") from None


def _parts(dotted_key: str) -> Key:
    return tuple(part.strip("\"'") for part in re.findall(PART, dotted_key))
