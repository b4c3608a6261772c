"""Units as instruments write them."""

import re
from typing import NamedTuple

_PREFIXES = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "c": -2, "": 0, "k": 3, "M": 6, "G": 9}
_PREFIX_WORDS = {"pico": "p", "nano": "n", "micro": "u", "milli": "m", "kilo": "k"}
_WORDS = {"volt": "V", "second": "s", "sec": "s", "pascal": "Pa", "newton": "N", "metre": "m", "meter": "m"}
SPELT_OUT = re.compile(rf"({'|'.join(_PREFIX_WORDS)}|[nµum]|)({'|'.join(_WORDS)})s?", re.IGNORECASE)
_MULTIPLE = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d\d?)?) (\S+)")  # the worth of a count, such as 0.0012 mV
_SYMBOL = re.compile(rf"({'|'.join(_PREFIXES)})([sSvV]|m|Pa|N|A|Hz|Sa/s|m/s|m/s\^?2|m/s²)")
_SAME = {"S": "s", "v": "V", "Sa/s": "Hz", "m/s2": "m/s²", "m/s^2": "m/s²"}


class Unit(NamedTuple):
    factor: float
    base: str
    """Without its prefix. One that fxwave does not know is its own base, and a blank has none."""


def bare(cell: str) -> str:
    """The unit without its brackets. A dash stands for no unit."""
    return cell.strip().strip("()[]").strip().removeprefix("-")


def parse_unit(text: str) -> Unit:
    if (multiple := _MULTIPLE.fullmatch(text)) and not is_time_unit(multiple[2]):
        factor, base = parse_unit(multiple[2])
        return Unit(float(multiple[1]) * factor, base)
    text = bare(text)
    if words := SPELT_OUT.fullmatch(text):
        prefix = words[1].lower()
        text = _PREFIX_WORDS.get(prefix, prefix) + _WORDS[words[2].lower()]
    if symbol := _SYMBOL.fullmatch(text):
        return Unit(float(f"1e{_PREFIXES[symbol[1]]}"), _SAME.get(symbol[2], symbol[2]))
    return Unit(1.0, text)


def is_known_unit(text: str) -> bool:
    return bool(SPELT_OUT.fullmatch(bare(text)) or _SYMBOL.fullmatch(bare(text)))


def is_time_unit(text: str) -> bool:
    return parse_unit(text).base == "s"
