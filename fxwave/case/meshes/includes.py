"""The files that an Abaqus or Nastran model includes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

_MOST_FILES = 1000  # far beyond a real model; files that each include others twice would never end


@dataclass(frozen=True)
class InputFile:
    path: Path
    included: list[Path]
    """All that the model has included so far, in one list for all its files."""
    within: tuple[Path, ...] = ()
    """The files that lead to this one, from the main one on."""

    def place(self, line: int) -> str:
        return f"line {line}" + (f" of {self.path.name}" if self.within else "")

    def include(self, name: str, place: str) -> Self:
        """The name is relative to the main file, or else to this one."""
        name = name.replace("\\", "/")
        within = (*self.within, self.path)
        found = [
            folder / name for folder in (within[0].parent, self.path.parent) if (folder / name).is_file()
        ]
        if not found:
            raise ValueError(f"{place}: the included file {name} is missing")
        if any(map(found[0].samefile, within)) or len(self.included) >= _MOST_FILES:
            raise ValueError(
                f"{found[0].name} includes itself, or more than {_MOST_FILES} files are included"
            )
        self.included.append(found[0])
        return type(self)(found[0], self.included, within)
