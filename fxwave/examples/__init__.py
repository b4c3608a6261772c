"""The bundled cases: a folder each, whose case.toml opens with a one-line description."""

import difflib
from pathlib import Path

from fxwave.errors import InputError
from fxwave.results.files import write_atomically
from fxwave.results.folder import OutputFolder

_FOLDER = Path(__file__).parent
_CASE = "case.toml"


def catalogue() -> dict[str, str]:
    files = sorted(_FOLDER.glob(f"*/{_CASE}"))
    return {file.parent.name: file.read_text(encoding="utf-8").splitlines()[0].lstrip("# ") for file in files}


def case_file(name: str) -> Path:
    if name not in (names := catalogue()):
        nearest = difflib.get_close_matches(name, names, n=1, cutoff=0)[0]
        raise InputError(
            f"there is no example '{name}'; did you mean '{nearest}'? 'fxwave example' lists them"
        )
    return _FOLDER / name / _CASE


def copy(name: str, output: Path, *, overwrite: bool) -> Path:
    """Returns the copy of the case file."""
    files = sorted(case_file(name).parent.iterdir())
    with OutputFolder(output, products=[file.name for file in files], overwrite=overwrite):
        for file in files:
            write_atomically(output / file.name, file.read_bytes())
    return output / _CASE
