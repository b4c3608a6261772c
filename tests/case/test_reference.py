import runpy
from pathlib import Path

from fxwave.case.keys.naming import case_tables

SCRIPT = Path(__file__).parents[2] / "scripts" / "case_reference.py"


def test_page_of_case_keys_matches_the_schema():
    script = runpy.run_path(str(SCRIPT))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run python scripts/case_reference.py"


def test_every_key_is_explained():
    fields = {
        (name, key): field
        for name, table in case_tables().items()
        for key, field in table.model_fields.items()
    }
    assert [key for key, field in fields.items() if not field.description] == []
