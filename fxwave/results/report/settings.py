"""The case and the provenance of a run as tables of text."""

import json
from collections.abc import Iterator
from typing import Any

from fxwave.results.record import Record

_LONGEST = 200


def settings_tables(record: Record) -> dict[str, list[tuple[str, str]]]:
    """Rows of key and value, by the title of their table. Keys without a value are left out."""
    tables = {f"[{name}]": table for name, table in record.case.items()}
    tables |= {"Resolution": record.summary.get("resolution"), "Provenance": record.provenance}
    return {title: rows for title, table in tables.items() if (rows := list(_rows(table)))}


def _rows(value: Any, *keys: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _rows(item, *keys, key)
    elif value not in (None, []):
        text = _text(value)
        yield ".".join(keys), text if len(text) <= _LONGEST else text[:_LONGEST] + " …"


def _text(value: Any) -> str:
    match value:
        case str():
            return value
        case float():
            return f"{value:.6g}"
        case list():
            return f"[{', '.join(map(_text, value))}]"
    return json.dumps(value, ensure_ascii=False)
