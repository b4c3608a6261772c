"""Writes docs/case-keys.md from the schema. Run it after changing a key: python scripts/case_reference.py"""

import inspect
import json
from pathlib import Path
from typing import get_args

from pydantic.fields import FieldInfo

from fxwave.case.keys.base import Table
from fxwave.case.keys.naming import alternatives, case_tables, describe, is_table
from fxwave.case.schema import Case, Signal, Unknown

PAGE = Path(__file__).resolve().parents[1] / "docs" / "case-keys.md"
BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
INTRODUCTION = """\
# Case keys

<!-- Written by scripts/case_reference.py from the schema in fxwave/case. Edit the schema, not this page. -->

A case is a TOML file with the tables below. File names are relative to the case file. Use any consistent
units; fxwave converts none. See also [formulas](formulas.md) and [data files](data-files.md).

`--set table.key=value` overrides a key, and `--set table.key=` removes it. The value is TOML, or else a
plain string. A file named this way is looked for in the current folder first, then beside the case file.
"""


def page() -> str:
    sections = [INTRODUCTION]
    for name, model in case_tables().items():
        required = " This table is required." if Case.model_fields[name].is_required() else ""
        heading, model = ("unknown.NAME", Unknown) if name == "unknown" else (name, model)
        sections.append(section(f"## `[{heading}]`", model, required))
        if name == "sources":
            sections += [signal_section(option) for option in alternatives(Signal) if is_table(option)]
    return "\n".join(sections)


def signal_section(model: type[Table]) -> str:
    [kind] = get_args(model.model_fields["type"].annotation)
    return section(f'### `signal = {{ type = "{kind}", ... }}`', model)


def section(heading: str, model: type[Table], remark: str = "") -> str:
    lines = [heading, "", f"{inspect.getdoc(model)}{remark}", ""]
    lines += ["| Key | Value | Default | Meaning |", "| --- | --- | --- | --- |"]
    for name, field in model.model_fields.items():
        if name != "type":
            cells = [f"`{name}`", allowed(field), default(field), field.description or ""]
            lines.append(
                "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |"
            )
    return "\n".join(lines) + "\n"


def allowed(field: FieldInfo) -> str:
    bounds = [
        f"{sign} {getattr(rule, name):g}"
        for name, sign in BOUNDS.items()
        for rule in field.metadata
        if hasattr(rule, name)
    ]
    return describe(field.annotation) + (f", {' and '.join(bounds)}" if bounds else "")


def default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "" if value is None else f"`{json.dumps(value)}`"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
