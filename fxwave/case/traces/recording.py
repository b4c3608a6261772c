"""What a file of traces holds, before it is linked to a case."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from fxwave import limits
from fxwave.case.phrases import counted
from fxwave.case.tables.names import Names, clean_name
from fxwave.errors import InputError

ALONG_ROWS, ALONG_COLUMNS = (-1, 1), (1, -1)
OVERLOAD = 9.89e37  # instruments write 9.9e37 for a value beyond their range, and 9.91e37 for none


class Expected(NamedTuple):
    """The names of a case. They settle what a file leaves in doubt, and are empty without a case."""

    sources: Names = Names((), "source")
    sensors: Names = Names((), "sensor")
    channels: Names = Names((), "channel")


@dataclass(frozen=True)
class Tags:
    """The sources or the sensors of the values, as the file calls them."""

    names: list[str]
    codes: np.ndarray
    """Indices of `names`, which broadcast against the values."""
    place: Callable[[int], str]
    """Where the name with this index stands."""
    is_numbered: bool = False
    """Whether the file only counts them, so that the case's order may stand for names."""

    @classmethod
    def of_columns(cls, names: Sequence[str], place: object) -> Self:
        return cls([*map(clean_name, names)], np.arange(len(names))[None], lambda _: str(place))

    @classmethod
    def of_numbers(cls, numbers: np.ndarray, place: object) -> Self:
        distinct, codes = np.unique(numbers, return_inverse=True)
        names = [f"{number:.15g}" for number in distinct]
        return cls(names, codes.reshape(ALONG_COLUMNS), lambda _: str(place), is_numbered=True)

    @classmethod
    def counting(cls, count: int, place: object) -> Self:
        return cls.of_numbers(np.arange(1, count + 1), place)


@dataclass(frozen=True)
class Recording:
    """Values on one axis of time. A file may hold several."""

    values: np.ndarray
    """(row, column), with NaN where one is missing."""
    times: np.ndarray | None
    """The times of the rows, unless the file only counts its samples."""
    sensors: Tags
    sources: Tags | None = None
    time_unit: str = ""
    units: Sequence[str] = ()
    """The units of the columns, as far as the file names them apart from its headings."""
    place: Callable[[int], str] = lambda row: f"sample {row + 1}"
    notes: Sequence[str] = ()
    """What the reader changed, left out or did not understand."""
    stations: np.ndarray | None = None
    """(column, 3): where the receivers stood, if the file says so."""
    rounding: float = 0.0
    """The most by which the times differ from those that the file prints."""

    def of_columns(self, columns: list[int]) -> Self:
        """Some of the channels of a wide table."""
        names = [self.sensors.names[column] for column in columns]
        sensors = replace(self.sensors, names=names, codes=np.arange(len(columns))[None])
        units = [self.units[column] for column in columns]
        return replace(self, values=self.values[:, columns], sensors=sensors, units=units)


def few_notes(notes: Iterable[str]) -> list[str]:
    """Each once. Of those that differ only in their numbers, as they do from file to file, the first."""
    kinds: dict[str, dict[str, None]] = {}
    for note in notes:
        kinds.setdefault(re.sub(r"\d[\d.,e-]*", "0", note), {})[note] = None
    return [
        first + f" ({counted(len(others), 'more such note')})" * bool(others)
        for first, *others in kinds.values()
    ]


def require_few(path: Path, count: int) -> None:
    if not 0 < count <= limits.READINGS:
        raise InputError(f"{path}: it has {count:,} samples, and must have between 1 and {limits.READINGS:,}")
