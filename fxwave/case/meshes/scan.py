"""Reading numbers from text and from bytes."""

from __future__ import annotations

import re
import warnings

import numpy as np
from numpy.typing import DTypeLike

_FORTRAN_EXPONENTS = bytes.maketrans(b"dD", b"ee")


def parse_numbers(text: bytes, dtype: DTypeLike = np.float64) -> np.ndarray:
    """All numbers of a text in which white space separates them."""
    if not text.strip():
        return np.empty(0, dtype)
    try:
        with warnings.catch_warnings(action="error"):  # Older NumPy only warns of a word that is no number.
            return np.fromstring(text.translate(_FORTRAN_EXPONENTS), dtype, sep=" ")
    except (ValueError, DeprecationWarning):
        number = rb"[-+]?\d+" if np.dtype(dtype).kind in "iu" else rb"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?"
        word = next((word for word in text.split() if not re.fullmatch(number, word)), text)
        raise ValueError(f"expected a number, found {decode(word[:30])!r}") from None


def whole(values: np.ndarray) -> np.ndarray:
    """Counts and indices as integers."""
    integers = values.astype(np.int64)
    if (integers != values).any():
        raise ValueError(f"expected a whole number, found {values[integers != values][0]}")
    return integers


def decode(name: bytes) -> str:
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", errors="replace")


class Scanner:
    """Hands out the numbers of a text or of binary data, in turn. The types named are those in binary."""

    def __init__(self, data: bytes, byte_order: str | None) -> None:
        """`byte_order` is "<" or ">", or None for text."""
        self._byte_order = byte_order
        self._data = np.frombuffer(data, np.uint8) if byte_order else parse_numbers(data)
        self._position = 0

    def records(self, count: int, *fields: tuple[str, int]) -> list[np.ndarray]:
        """A (count, width) array for each field, given as (type, width), of `count` records."""
        sizes = [width * (np.dtype(kind).itemsize if self._byte_order else 1) for kind, width in fields]
        start, self._position = self._position, self._position + count * sum(sizes)
        if not start <= self._position <= len(self._data):
            raise ValueError("a section holds fewer numbers than it announces")
        table = self._data[start : self._position].reshape(count, sum(sizes))
        arrays = []
        for (kind, _), values in zip(fields, np.split(table, np.cumsum(sizes)[:-1], axis=1), strict=True):
            if self._byte_order:
                values = values.copy().view(self._byte_order + kind)
            arrays.append(values.astype(np.float64) if kind.startswith("f") else whole(values))
        return arrays

    def array(self, count: int, kind: str) -> np.ndarray:
        return self.records(count, (kind, 1))[0].ravel()

    def integer(self, kind: str) -> int:
        return int(self.array(1, kind)[0])
