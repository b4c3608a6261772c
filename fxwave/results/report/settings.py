"""The case and the provenance of a run as tables of text."""

import json
import math
from collections.abc import Iterator
from typing import Any

from fxwave.case.phrases import percent
from fxwave.results.record import Record

_LONGEST = 200  # letters of a value; a list of positions would fill the page


def settings_tables(record: Record) -> dict[str, list[tuple[str, str]]]:
    """Rows of key and value, by the title of their table. Keys without a value are left out."""
    tables = {f"[{name}]": table for name, table in record.case.items()}
    tables |= {"Resolution": record.summary.get("resolution"), "Provenance": record.provenance}
    return {title: rows for title, table in tables.items() if (rows := list(_rows(table)))}


def calibration_tables(summary: dict[str, Any]) -> dict[str, list[tuple[str, str]]]:
    """Tables of what was fitted, and of what was left out or repaired, if anything was."""
    if not (fitted := summary.get("calibration")):
        return {}
    shifts = [math.hypot(*shift) for role in fitted["shifts"].values() for shift in role.values()]
    numbers = {
        "scale": fitted["scale"],
        "factor on the speed": fitted["speed"] if fitted["speed"] != 1 else None,
        "factor on the damping": fitted["damping"] if fitted["damping"] != 1 else None,
        "added damping": fitted["added_damping"] or None,
        "delay of the signal": fitted["delay"] or None,
        "largest shift of a position": max(shifts, default=None),
        # Earlier results lack these three.
        "shifts of the edges": fitted.get("edges"),
        "anisotropy": fitted.get("anisotropy"),
        "smooth factor on the speed": fitted.get("background"),
        **{name: percent(fitted[name]) for name in ("offsets", "leak") if fitted[name] > 1e-6},
        **{f"drift of the {key}": _span(factors) for key, factors in (fitted["drift"] or {}).items()},
        "baseline misfit": {key: percent(share) for key, share in (fitted["baseline_misfit"] or {}).items()},
        "refitted with the map": ", ".join(fitted["with_the_unknown"]) or None,
    }
    repaired = {f"{role} left out": own or None for role, own in summary["excluded"].items()}
    for key, word in (("reversed", "reversed"), ("swapped", "swapped"), ("weights", "counted less")):
        repaired |= {f"{role} {word}": own for role, own in fitted[key].items()}
    found, mended = list(_rows(numbers)), list(_rows(repaired))
    if found == [("scale", "1")] and not mended:
        return {}
    return {"Fitted": found, "Left out or repaired": mended or [("nothing", "")]}


def _span(factors: float | list[float]) -> str:
    ends = sorted({min(factors), max(factors)}) if isinstance(factors, list) else [factors]
    return " to ".join(percent(factor - 1) for factor in ends)


def _rows(value: Any, *keys: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _rows(item, *keys, key)
    elif value not in (None, []):
        text = _text(value)
        yield (
            (", " if " " in keys[0] else ".").join(keys),
            text if len(text) <= _LONGEST else text[:_LONGEST] + " …",
        )


def _text(value: Any) -> str:
    match value:
        case str():
            return value
        case float():
            return f"{value:.6g}"
        case list():
            return f"[{', '.join(map(_text, value))}]"
    return json.dumps(value, ensure_ascii=False)
