"""What a file of traces holds, before it is linked to a case."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from fxwave.case.tables.names import Names, clean_name

ALONG_ROWS, ALONG_COLUMNS = (-1, 1), (1, -1)


class Expected(NamedTuple):
    """The names of a case. They settle what a file leaves in doubt, and are empty without a case."""

    sources: Names = Names((), "source")
    sensors: Names = Names((), "sensor")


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
