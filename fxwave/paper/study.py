"""The job behind `fxwave paper`: the runs that a folder still lacks, then its tables and figures."""

from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path

from mpi4py import MPI

from fxwave import examples
from fxwave.case.load import load_case
from fxwave.case.phrases import percent
from fxwave.jobs.monitor import Monitor
from fxwave.jobs.reconstruct import reconstruct
from fxwave.jobs.writing.streams import claimed
from fxwave.paper.archive import Archive, Outcomes
from fxwave.paper.comparison import all_runs, comparisons
from fxwave.paper.figures import FIGURES, draw
from fxwave.paper.plan import Run, StudyPart, plan
from fxwave.results.files import write_atomically
from fxwave.results.folder import OutputFolder
from fxwave.runtime.ranks import on_root
from fxwave.wave.inputs import read_inputs

_RUNS_FILE = "runs.csv"
_PRODUCTS = (_RUNS_FILE, *comparisons({}), *FIGURES)


def study(
    output: Path,
    comm: MPI.Intracomm,
    monitor: Monitor,
    *,
    parts: Collection[StudyPart] = (),
    dimensions: Collection[int] = (),
    overwrite: bool = False,
) -> Outcomes:
    """Returns all that the folder holds, also from earlier commands. `overwrite` repeats the chosen runs."""
    runs, archive = plan(parts, dimensions), Archive(output)
    begun = on_root(comm, archive.path.is_dir)
    with claimed(comm, OutputFolder(output, products=_PRODUCTS, overwrite=overwrite, resume=begun)):
        for run in runs if overwrite else ():
            on_root(comm, partial(archive.forget, run))
        _complete(runs, archive, comm, monitor)
        outcomes = on_root(comm, archive.outcomes)
        on_root(comm, lambda: _write_tables(output, outcomes))
        if set(plan([StudyPart.FIGURES])) <= set(runs):
            monitor.stage("drawing the figures")
            on_root(comm, lambda: _write_figures(output, archive))
    return outcomes


def _complete(runs: Sequence[Run], archive: Archive, comm: MPI.Intracomm, monitor: Monitor) -> None:
    lacking = on_root(comm, lambda: [run for run in runs if not archive.is_finished(run)])
    if len(lacking) < len(runs):
        monitor.say(f"{len(runs) - len(lacking)} of {len(runs)} runs are finished already.")
    for run in runs:
        if run in lacking:
            monitor.say(f"Run {lacking.index(run) + 1} of {len(lacking)}: {run.name}")
            _reconstruct(run, archive.folder(run), comm, monitor)
        on_root(comm, partial(archive.trim, run))  # an earlier command may have been killed just before this


def _reconstruct(run: Run, folder: Path, comm: MPI.Intracomm, monitor: Monitor) -> None:
    case = on_root(comm, lambda: load_case(examples.case_file(run.example), run.overrides))
    summary = reconstruct(read_inputs(case, comm), folder, monitor, resume=True, overwrite=True, report=False)
    monitor.say(
        f"L² error {percent(summary['error_l2'])} after {summary['sweeps']} sweeps "
        f"and {summary['seconds']:.1f} s (stop: {summary['stop_reason']})\n"
    )


def _write_tables(output: Path, outcomes: Outcomes) -> None:
    for name, table in (comparisons(outcomes) | {_RUNS_FILE: all_runs(outcomes)}).items():
        if table.rows:
            write_atomically(output / name, table.as_csv())


def _write_figures(output: Path, archive: Archive) -> None:
    for name in FIGURES:
        write_atomically(output / name, draw(name, archive))
