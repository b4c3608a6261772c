"""The settings that an instrument writes above or beside its numbers."""

import re

from fxwave.case.tables.names import split_unit
from fxwave.case.tables.units import parse_unit

_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_QUANTITY, _ASSIGNMENT = re.compile(rf"({_NUMBER}) ?([^\d\s]*)"), re.compile(r"#? ?([^=:]+?) ?[=:] ?(.+)")
# The names of settings, without spaces. The first that a file has counts.
_STARTS = ("xorg", "xorigin", "xzero", "x0", "t0", "tstart", "start")
_STEPS = (
    "xinc",
    "xincrement",
    "tinc",
    "increment",
    "sampleinterval",
    "samplinginterval",
    "samplingperiod",
    "dt",
)
_RATES = ("samplerate", "samplingrate", "fs")
NAMES = ("source", "channelname")
_UNITS, _TIME_UNITS = ("verticalunits", "verticalunit", "yunits"), ("horizontalunits", "xunits")
_SEGMENTS = ("segments", "segmentcount", "fastframecount")
_SCALES = ("verticalscale", "ymult", "yinc", "yincrement", "yscale", "voltageperadcvalue")
_DELAYS = (
    "triggerpoint",
    "triggeraddress",
    "horizontalposition",
    "horizontaldelay",
    "horizontaloffset",
    "delay",
)

Rows = list[list[str]]


class Settings:
    """Rows of a name and its values, and cells such as `t0 = -1e-3s`."""

    def __init__(self, rows: Rows) -> None:
        self._values: dict[str, tuple[list[str], str]] = {}
        for row in rows:
            pairs = [(match[1], [match[2]]) for cell in row if (match := _ASSIGNMENT.fullmatch(cell[:200]))]
            for name, values in [*pairs, *([(row[0], row[1:])] if any(row[1:]) else [])]:
                word, unit = split_unit(name.lstrip("#% ").rstrip(": "))
                self._values[re.sub(r"[\s_]", "", word).casefold()] = [*filter(None, values)], unit

    def texts(self, names: tuple[str, ...]) -> list[str]:
        return next((self._values[name][0] for name in names if name in self._values), [])

    def number(self, names: tuple[str, ...], base: str) -> float | None:
        """A setting's value in the unit without a prefix."""
        for values, named_unit in (self._values[name] for name in names if name in self._values):
            if quantity := _QUANTITY.fullmatch("".join(values[:1])[:50]):
                factor, own_base = parse_unit(quantity[2] or named_unit)
                if own_base in ("", base):
                    return factor * float(quantity[1].replace(",", "."))
        return None

    def clock(self) -> tuple[float, float] | None:
        """The start and the step, in seconds."""
        rate = self.number(_RATES, "Hz")
        step = self.number(_STEPS, "s") or (rate and 1 / rate)
        return (self.number(_STARTS, "s") or 0.0, step) if step else None

    def hides_start(self) -> bool:
        """Whether the trigger is placed in a way that differs between makers."""
        return self.number(_STARTS, "s") is None and any(self.number((name,), "s") for name in _DELAYS)

    def has_scale(self) -> bool:
        return bool(self.texts(_SCALES))

    def has_segments(self) -> bool:
        return (self.number(_SEGMENTS, "") or 1) > 1

    def units(self, channels: int) -> tuple[str, list[str]]:
        """The units of the times and of each channel, or blanks."""
        units = self.texts(_UNITS)
        units = units * channels if len(units) == 1 else units
        return [*self.texts(_TIME_UNITS), ""][0], units if len(units) == channels else [""] * channels


def is_number(cell: str) -> bool:
    return len(cell) < 50 and re.fullmatch(_NUMBER, cell) is not None
