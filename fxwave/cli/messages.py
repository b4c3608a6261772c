"""Text for the user's terminal."""

import io
import os
import sys
from contextlib import suppress

GRACE = 3.0
"""Seconds that a failed process waits for the others, since a launcher may kill them all when it leaves."""

_STDERR = 2


def prepare_streams(*, speaks: bool) -> None:
    """Of several processes one speaks, so that help and usage errors appear once."""
    if not speaks:
        sys.stdout = sys.stderr = open(os.devnull, "w", encoding="utf-8")  # noqa: SIM115, PTH123
    elif isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def printable(text: str) -> str:
    """The text without the control characters by which a name could drive the terminal."""
    return "".join(
        letter if letter.isprintable() or letter == "\n" else repr(letter)[1:-1] for letter in text
    )


def complain(message: str) -> None:
    """Any rank is heard with this."""
    with suppress(OSError):
        os.write(_STDERR, f"fxwave: {printable(message)}\n".encode(sys.stderr.encoding, "backslashreplace"))


def discard(descriptor: int) -> None:
    """Send all that is still written to this stream, also by C libraries, nowhere."""
    with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), descriptor)
