"""Each test starts in a folder of its own, so that none can leave files in the checkout."""

import pytest

import fxwave  # noqa: F401  (it limits BLAS threads, which works only before NumPy is imported)


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def record_property(record_property):
    """As text, since pytest-xdist cannot pass NumPy's numbers between its processes."""
    return lambda name, value: record_property(name, str(value))
