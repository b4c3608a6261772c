"""What the releases 833fa65 and 4b6d325 bundled and documented still runs. The files here must not be edited.

Inversions are cut down to one step on a coarse mesh: other tests hold their accuracy.
"""

import re
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path
from typing import get_args

import launch
import numpy as np
import pytest
from pydantic import BaseModel
from typer.main import get_command

import fxwave
from fxwave import examples
from fxwave.cli.commands import app

HERE = Path(__file__).parent
CASES = sorted((HERE / "cases").glob("*.toml"))
PAGES = dict(re.findall(r"^## (.*?)\n(.*?)(?=^## |\Z)", (HERE / "manuals.md").read_text(), re.M | re.S))
OPTIONS = {
    "reconstruct": "--output -o --set --no-report --resume --overwrite",
    "demo": "--output -o --set --no-report --overwrite",
    "simulate": "--output -o --set --overwrite",
    "check": "--set --derivatives",
    "example": "--output -o --overwrite",
    "mesh": "--json",
    "data": "--json",
    "report": "--png --animation",
    "paper": "--output -o --part --dimension --overwrite",
}


def cut_down(file, *, has_truth=False):
    """Overrides that make a case cheap."""
    tables = tomllib.loads(Path(file).read_text())
    overrides = [f"time.step={tables['time']['end'] / 25}", "mesh.degree=1", "calibration.enabled=false"]
    overrides += [
        f"inversion.{key}" for key in ("max_outer=1", "max_inner=1", "rounds=1", "check_model=false")
    ]
    if box := tables["mesh"].get("box"):
        overrides.append(f"mesh.cells={[24, 8, 3][len(box[0]) - 1]}")
    if has_truth or "truth" in tables:
        overrides += ["truth.degree=", "truth.step="]
    return overrides


def copy_of(file):
    """The released case file, beside the data of the example with its name."""
    return shutil.copyfile(file, examples.copy(file.name.split(".")[0], Path("copy"), overwrite=False))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("file", CASES, ids=lambda file: file.stem)
def test_a_released_case_is_inverted(file):
    file = copy_of(file)
    result = fxwave.reconstruct(fxwave.load_case(file, cut_down(file)), "out", report=False)
    assert result.summary["readings"] > 0
    assert all(np.isfinite(result[name]).all() for name in result.unknowns)


def tables_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from tables_in(argument)


def keys_of(table, prefix=""):
    for name, field in table.model_fields.items():
        yield prefix + name
        for inner in tables_in(field.annotation):
            yield from keys_of(inner, f"{prefix}{name}.")


def test_every_released_key_and_option_exists():
    assert set((HERE / "case-keys.txt").read_text().split()) <= set(keys_of(fxwave.Case))
    for name, options in OPTIONS.items():
        parameters = get_command(app).commands[name].params
        assert set(options.split()) <= {option for parameter in parameters for option in parameter.opts}


@pytest.mark.parametrize("release", ["833fa65", "4b6d325"])
def test_the_python_manual_runs(release):
    script = (HERE / f"python-at-{release}.txt").read_text(encoding="utf-8")
    done = launch.python("-c", script + "assert solution.converged and result.summary['error_l2'] < 0.6")
    assert done.returncode == 0, done.stderr


def as_python(line):
    """A line of a shell block. Commands of fxwave share one process, since starting it costs more than they do."""
    words = shlex.split(line, comments=True)
    start = next((n for n, word in enumerate(words) if word.endswith(("fxwave", "scripts/run"))), None)
    return f"shell({line!r})" if start is None else f"command({words[start + 1 :]!r})"


def shell(line):
    subprocess.run(line, shell=True, check=True, timeout=60)


def command(words):
    if words[0] == "paper":  # tests/paper runs the study
        words = [*words, "--help"]
    if words[0] in ("reconstruct", "simulate", "check", "demo"):
        file = examples.case_file("plate") if words[0] == "demo" else words[1]
        overrides = cut_down(file, has_truth=any(word.startswith("truth.") for word in words))
        words = words + [word for override in overrides for word in ("--set", override)]
        words += ["--no-report"] * (words[0] in ("reconstruct", "demo"))
    try:
        app(words, prog_name="fxwave")
    except SystemExit as leaving:
        assert leaving.code in (0, 3), words  # one coarse step does not earn trust


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_a_page_of_the_manuals_runs(page):
    Path("meshes").symlink_to(HERE.parents[1] / "meshes")
    script = [f"import sys; sys.path[:0] = {[str(HERE), str(HERE.parent)]!r}", "from test_releases import *"]
    for language, file, text in re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", PAGES[page], re.M | re.S):
        if file:
            script.append(f"Path({file!r}).write_text({text!r})")
        elif language == "sh":
            script += map(as_python, text.replace("\\\n", "").splitlines())
        else:
            script.append(text)
    done = launch.python("-c", "\n".join([*script, "print('the end')"]))
    assert done.returncode == 0 and done.stdout.endswith("the end\n"), done.stdout + done.stderr
