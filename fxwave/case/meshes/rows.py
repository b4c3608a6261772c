"""Matching rows of integers, without loops over them."""

from __future__ import annotations

import numpy as np


def label_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct rows of non-negative integers, whatever the order within a row.

    Returns the first row that has each label, and the label of each row.
    """
    key = np.zeros(len(rows), dtype=np.int64)
    for column in np.sort(rows, axis=1).T:
        base = int(column.max(initial=0)) + 1
        if (int(key.max(initial=0)) + 1) * base >= 2**63:
            key, column = (np.unique(part, return_inverse=True)[1] for part in (key, column))
            base = int(column.max()) + 1
        key = key * base + column
    _, first, labels = np.unique(key, return_index=True, return_inverse=True)
    return first, labels


def find_rows(table: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The row of `table` with the same entries as each wanted row, or -1."""
    first, labels = label_rows(np.vstack([table, wanted]))
    found = first[labels[len(table) :]]
    return np.where(found < len(table), found, -1)


def repeats_entry(rows: np.ndarray) -> np.ndarray:
    """Whether each row, along the last axis, holds some value twice."""
    return (np.diff(np.sort(rows, axis=-1), axis=-1) == 0).any(axis=-1)


def rows_by_value(values: np.ndarray) -> dict[int, np.ndarray]:
    """Where each distinct value occurs."""
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts)[1:], strict=True))


def gather(values: np.ndarray, starts: np.ndarray | list[int], width: int) -> np.ndarray:
    """The rows of `width` values that begin at `starts`."""
    if width < 0 or np.min(starts) < 0 or np.max(starts) + width > len(values):
        raise ValueError("the list of elements ends too early")
    return values[np.add.outer(starts, np.arange(width))]


class NodeNumbers:
    """Turns the numbers that a file gives its nodes into indices. Of two definitions, the later holds."""

    def __init__(self, numbers: np.ndarray) -> None:
        self._order = np.argsort(numbers, kind="stable")
        self._sorted = numbers[self._order]

    def indices(self, numbers: np.ndarray) -> np.ndarray:
        missing = ~np.isin(numbers, self._sorted)
        if missing.any():
            raise ValueError(f"an element uses node {numbers[missing][0]}, which the file does not define")
        return self._order[np.searchsorted(self._sorted, numbers, side="right") - 1]
