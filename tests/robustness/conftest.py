import pytest
from tiny import write_case


@pytest.fixture(autouse=True)
def _case(tmp_path):
    write_case(tmp_path)
