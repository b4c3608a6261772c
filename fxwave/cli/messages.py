"""Text for the user's terminal."""

import sys
from contextlib import suppress


def printable(text: str) -> str:
    """Without the control characters by which a name could drive the terminal."""
    return "".join(
        letter if letter.isprintable() or letter == "\n" else repr(letter)[1:-1] for letter in text
    )


def complain(message: str) -> None:
    with suppress(OSError):
        sys.stderr.write(printable(f"fxwave: {message}") + "\n")
        sys.stderr.flush()
