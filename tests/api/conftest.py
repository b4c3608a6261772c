from ..wave.conftest import folder, pytest_configure, pytest_runtest_logreport  # noqa: F401
