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
    folder = case_file(name).parent
    files = sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())
    with OutputFolder(output, products=files, overwrite=overwrite):
        for file in files:
            try:
                (output / file).parent.mkdir(exist_ok=True)
            except OSError as error:
                raise InputError(
                    f"{(output / file).parent}: cannot be made a folder: {error.strerror}"
                ) from error
            write_atomically(output / file, (folder / file).read_bytes())
    return output / _CASE
