"""What the commands do: each calls one job and tells how it went."""

import itertools
import json
import os
import shlex
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from fxwave.cli.session import end_if_untrusted, session

# isort: split
from mpi4py import MPI

from fxwave import examples
from fxwave.case.load import load_case
from fxwave.case.meshes.read import read_mesh
from fxwave.case.phrases import counted, listed
from fxwave.case.schema import Case
from fxwave.case.tables.units import is_time_unit, parse_unit
from fxwave.errors import InputError
from fxwave.jobs import check as check_job
from fxwave.jobs import reconstruct as reconstruct_job
from fxwave.jobs import simulate as simulate_job
from fxwave.jobs.simulate_surveys import SURVEY_LIST
from fxwave.results.report.page import PAGE, write_report
from fxwave.runtime.interrupts import interruptible, raise_if_interrupted
from fxwave.runtime.ranks import on_root
from fxwave.wave.inputs import Inputs, read_inputs

_WORLD = MPI.COMM_WORLD


def reconstruct(
    case: Path, overrides: Sequence[str], output: Path, *, report: bool, resume: bool, overwrite: bool
) -> None:
    again = _command(
        *("reconstruct", case, "-o", output),
        *(word for override in overrides for word in ("--set", override)),
        *["--no-report"] * (not report),
        *["--overwrite"] * overwrite,
        "--resume",
    )
    with session(f"Every finished outer step is saved. To go on:\n  {again}") as terminal:
        summary = reconstruct_job.reconstruct(
            _inputs(case, overrides), output, terminal, resume=resume, overwrite=overwrite, report=report
        )
        raise_if_interrupted(_WORLD)
        terminal.conclude(summary)
        series = " and ".join(str(output / f"{name}.vtkhdf") for name in summary["unknowns"])
        views = f"{output / PAGE} in a browser, or " * report + f"{series} in ParaView"
        terminal.say(f"The results are in {output}. Open {views}.")
        end_if_untrusted(summary["warnings"])


def demo(overrides: Sequence[str], output: Path | None, *, report: bool, overwrite: bool) -> None:
    names = itertools.chain(["fxwave-demo"], (f"fxwave-demo-{number}" for number in itertools.count(2)))
    output = output or on_root(
        _WORLD, lambda: next(Path(name) for name in names if overwrite or not os.path.lexists(name))
    )
    with session() as terminal:
        terminal.say(
            "A spot moves through a plate while waves cross it. fxwave finds it from simulated readings."
        )
    reconstruct(
        examples.case_file("plate"), overrides, output, report=report, resume=False, overwrite=overwrite
    )


def simulate(case: Path, overrides: Sequence[str], output: Path, *, overwrite: bool) -> None:
    with session() as terminal:
        file = simulate_job.simulate(
            _inputs(case, overrides, simulating=True), output, terminal, overwrite=overwrite
        )
        terminal.close()
        waves = "" if file.name == SURVEY_LIST else f" Open {output / 'waves.vtkhdf'} in ParaView."
        terminal.say(f"The simulated data are in {file}.{waves}")


def check(case: Path, overrides: Sequence[str], *, derivatives: bool) -> None:
    with session() as terminal:
        warnings = check_job.check(_inputs(case, overrides), terminal, derivatives=derivatives)
        terminal.close()
        end_if_untrusted(warnings)
        if terminal.has_warned:
            terminal.say("The case can be reconstructed, but read the warnings.", style="bold")
        else:
            terminal.say("The case is ready to reconstruct.", style="bold")


def example(name: str | None, output: Path | None, *, overwrite: bool) -> None:
    with session() as terminal:
        if name is None:
            catalogue = examples.catalogue()
            for title, description in catalogue.items():
                terminal.say(f"{title:{max(map(len, catalogue))}}  {description}")
            return
        case = on_root(_WORLD, lambda: examples.copy(name, output or Path(name), overwrite=overwrite))
        terminal.say(f"Copied to {case.parent}. To run it:")
        terminal.say(f"  {_command('reconstruct', case, '-o', case.parent / 'out')}")


def mesh(file: Path, *, as_json: bool) -> None:
    from fxwave.case.meshes.describe import describe

    with session() as terminal:
        facts = _alone(lambda: describe(read_mesh(file)))
        if as_json:
            terminal.say(json.dumps(facts, indent=2))
            return
        groups, notes, bounds = facts.pop("groups"), facts.pop("notes"), zip(*facts["bounds"], strict=True)
        facts["measure"] = f"{facts['measure']:.6g}"
        facts["bounds"] = " × ".join(f"[{low:.6g}, {high:.6g}]" for low, high in bounds)
        for key, value in (facts | {"groups": len(groups)}).items():
            terminal.say(f"{key.replace('_', ' '):12}{value}")
        for name, group in groups.items():
            counts = [
                counted(group["count"], "cell" if group["dimension"] == facts["dimension"] else "facet")
            ]
            if "facets" in group:
                counts.append(counted(group["facets"], "facet"))
            terminal.say(f"  {name}: {', '.join(counts)}")
        for note in notes:
            terminal.say(f"Note: {note}")


def data(file: Path, *, as_json: bool) -> None:
    from fxwave.case.traces.describe import describe

    with session() as terminal:
        facts = _alone(lambda: describe(file))
        if as_json:
            terminal.say(json.dumps(facts, indent=2))
            return
        notes = facts.pop("notes")
        seconds = " s" * is_time_unit(facts["time_unit"] or "")
        for key, value in facts.items():
            if value not in (None, []):
                shown = (
                    listed(value)
                    if isinstance(value, list)
                    else f"{value}{seconds * (key in ('start', 'step'))}"
                )
                label = "first value" if key == "first" else key.replace("_", " ")
                terminal.say(f"{label:12}{shown}")
        if seconds and (factor := parse_unit(facts["time_unit"]).factor) != 1:
            terminal.say(f"A case in seconds needs data.time_scale = {factor:g}.")
        for note in notes:
            terminal.say(f"Note: {note}")


def report(folder: Path, *, images: bool, animation: bool) -> None:
    with session() as terminal:
        for path in _alone(lambda: write_report(folder, images=images, animation=animation)):
            terminal.say(f"Wrote {path}")


def _command(*words: object) -> str:
    launcher = ["mpirun", "-n", _WORLD.size] * (_WORLD.size > 1)
    return shlex.join(map(str, [*launcher, "fxwave", *words]))


def _alone[T](task: Callable[[], T]) -> T:
    """Run a task on the first rank, which a signal stops at once."""
    return on_root(_WORLD, interruptible()(task))


def _inputs(case: Path, overrides: Sequence[str], *, simulating: bool = False) -> Inputs:
    def load() -> Case:
        try:
            return load_case(case, overrides)
        except InputError:
            if not simulating:
                raise
        # The files may be yet to make.
        with suppress(InputError):
            return load_case(case, [*overrides, "data.baseline="])
        lacking = load_case(case, [*overrides, "data.file=", "data.baseline=", "data.surveys="])
        if not (lacking.truth and lacking.truth.surveys):  # nothing else tells the slow times
            return load_case(case, [*overrides, "data.file=", "data.baseline="])
        return lacking

    return read_inputs(_alone(load), _WORLD, simulating=simulating)
