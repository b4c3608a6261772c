"""Amounts of memory as people write them."""

import math
import re

from fxwave.case.phrases import quoted
from fxwave.errors import InputError

SIZE = re.compile(r"(?P<number>(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)\s*(?P<unit>[a-z]*)", re.ASCII)
# A bare letter is binary, as it is for Slurm and Docker.
UNITS = {"": 1, "b": 1} | {
    letter + suffix: base**power
    for power, letter in enumerate("kmgtp", start=1)
    for suffix, base in (("", 1024), ("i", 1024), ("ib", 1024), ("b", 1000))
}


def parse_bytes(value: float | str) -> int:
    """The bytes in a number, or in a text such as "4 GiB", "500MB" or "4G"."""
    match = SIZE.fullmatch(str(value).strip().lower())
    size = float(match["number"]) * UNITS.get(match["unit"], 0) if match else 0
    if not 1 <= size < math.inf:
        raise InputError(f'{quoted(str(value))} is not an amount of memory such as "4 GiB" or "500 MB"')
    return round(size)
