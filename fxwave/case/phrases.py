"""Pieces of the messages about bad input."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from itertools import islice

LONGEST_QUOTE, LONGEST_LIST = 60, 8  # letters and names, which keep a message within a few lines
MOST_CANDIDATES = 2000  # for a suggestion, since difflib compares with each


def shortened(text: str) -> str:
    """A user's text, cut to a readable length and without control characters."""
    cut = text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "..."
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in cut)


def quoted(text: str) -> str:
    return f'"{shortened(text)}"'


def either(options: Sequence[str]) -> str:
    return options[0] if len(options) == 1 else f"{', '.join(options[:-1])} or {options[-1]}"


def listed(names: Sequence[str]) -> str:
    shown = ", ".join(shortened(name) for name in names[:LONGEST_LIST])
    return shown if len(names) <= LONGEST_LIST else f"{shown} and {len(names) - LONGEST_LIST:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def percent(fraction: float) -> str:
    return f"{100 * fraction:,.0f} %" if 9 <= fraction < 1e4 else f"{100 * fraction:.3g} %"


def rough_duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(round(seconds), 1) if seconds < 10 else 5 * round(seconds / 5)} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` may be a slip for."""
    spellings = {name.casefold(): name for name in islice(known, MOST_CANDIDATES)}
    matches = get_close_matches(word[:LONGEST_QUOTE].casefold(), spellings, n=1)
    return spellings[matches[0]] if matches else None
