"""Changes to a case from the command line, each written `table.key=value`."""

from dataclasses import dataclass
from typing import Any

from fxwave.case.keys.naming import Key
from fxwave.case.parsing.case_file import parse_toml
from fxwave.case.phrases import shortened
from fxwave.errors import InputError


@dataclass(frozen=True)
class Override:
    place: str
    key: tuple[str, ...]
    value: Any
    """None removes the key."""

    def apply(self, tables: dict[str, Any]) -> None:
        for name in self.key[:-1]:
            if not isinstance(tables.get(name), dict):
                if self.value is None:
                    return
                tables[name] = {}
            tables = tables[name]
        # None counts as left out. Unlike a deletion, it leaves a misspelt key there to be reported.
        tables[self.key[-1]] = self.value

    def sets(self, key: Key) -> bool:
        return key[: len(self.key)] == self.key


def parse_override(text: str) -> Override:
    place = f"--set {shortened(text)}"
    name, equals, value = text.partition("=")
    key = tuple(part.strip() for part in name.split("."))
    if not equals or not all(key):
        raise InputError(f"{place}: write table.key=value, as in mesh.cells=32")
    return Override(place, key, _value(value.strip()))


def _value(text: str) -> Any:
    if not text:
        return None
    try:
        return parse_toml(f"value = {text}")["value"]
    except ValueError:
        # The shell has usually taken the quotes from a formula or a file name.
        return text
