"""What the commands do: each calls one job and tells how it went."""

import itertools
import json
from collections.abc import Sequence
from pathlib import Path

from fxwave.cli.session import end_if_untrusted, session  # isort: skip  (it starts MPI in the right order)
from mpi4py import MPI

from fxwave import examples
from fxwave.case.load import load_case
from fxwave.case.meshes.describe import describe
from fxwave.case.meshes.read import read_mesh
from fxwave.case.schema import Case
from fxwave.errors import InputError
from fxwave.jobs import check as check_job
from fxwave.jobs import reconstruct as reconstruct_job
from fxwave.jobs import simulate as simulate_job
from fxwave.results.report.page import PAGE, write_report
from fxwave.runtime.ranks import on_root
from fxwave.wave.inputs import Inputs, read_inputs

_WORLD = MPI.COMM_WORLD


def reconstruct(
    case: Path, overrides: Sequence[str], output: Path, *, report: bool, resume: bool, overwrite: bool
) -> None:
    with session() as terminal:
        summary = reconstruct_job.reconstruct(
            _inputs(case, overrides), output, terminal, resume=resume, overwrite=overwrite, report=report
        )
        terminal.conclude(summary)
        views = f"{output / PAGE} in a browser, or " * report + f"{output / 'potential.vtkhdf'} in ParaView"
        terminal.say(f"The results are in {output}. Open {views}.")
        end_if_untrusted(summary["warnings"])


def demo(overrides: Sequence[str], output: Path | None, *, report: bool, overwrite: bool) -> None:
    names = itertools.chain(["fxwave-demo"], (f"fxwave-demo-{number}" for number in itertools.count(2)))
    output = output or on_root(
        _WORLD, lambda: next(Path(name) for name in names if overwrite or not Path(name).exists())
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
        terminal.say(f"The simulated data are in {file}. Open {output / 'waves.vtkhdf'} in ParaView.")


def check(case: Path, overrides: Sequence[str], *, derivatives: bool) -> None:
    with session() as terminal:
        warnings = check_job.check(_inputs(case, overrides), terminal, derivatives=derivatives)
        terminal.close()
        end_if_untrusted(warnings)


def example(name: str | None, output: Path | None, *, overwrite: bool) -> None:
    with session() as terminal:
        if name is None:
            for title, description in examples.catalogue().items():
                terminal.say(f"{title:28}{description}")
            return
        case = on_root(_WORLD, lambda: examples.copy(name, output or Path(name), overwrite=overwrite))
        terminal.say(
            f"Copied to {case.parent}. Run it with: fxwave reconstruct {case} -o {case.parent / 'out'}"
        )


def mesh(file: Path, *, as_json: bool) -> None:
    with session() as terminal:
        facts = on_root(_WORLD, lambda: describe(read_mesh(file)))
        if as_json:
            terminal.say(json.dumps(facts, indent=2))
            return
        groups = facts.pop("groups")
        for key, value in facts.items():
            terminal.say(f"{key.replace('_', ' '):12}{value}")
        terminal.say(f"{'groups':12}{len(groups)}")
        for name, group in groups.items():
            kind = "cells" if group["dimension"] == facts["dimension"] else "facets"
            terminal.say(
                f"  {name}: {group['count']:,} {kind}"
                + f", {group.get('facets')} facets" * ("facets" in group)
            )


def report(folder: Path, *, images: bool, animation: bool) -> None:
    with session() as terminal:
        for path in on_root(_WORLD, lambda: write_report(folder, images=images, animation=animation)):
            terminal.say(f"Wrote {path}")


def _inputs(case: Path, overrides: Sequence[str], *, simulating: bool = False) -> Inputs:
    def load() -> Case:
        try:
            return load_case(case, overrides)
        except InputError:
            if not simulating:
                raise
            return load_case(case, [*overrides, "data.file=", "data.baseline="])  # they may be yet to make

    return read_inputs(on_root(_WORLD, load), _WORLD, simulating=simulating)
