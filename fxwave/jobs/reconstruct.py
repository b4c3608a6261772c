"""The main job: from a case to a folder of results."""

import os
import time
from pathlib import Path
from typing import Any

from fxwave.case.phrases import counted
from fxwave.elements.specimen import Specimen
from fxwave.inverse.rounds import Inversion, State
from fxwave.jobs.assessment import assess
from fxwave.jobs.identity import checksums
from fxwave.jobs.monitor import Monitor, Progress
from fxwave.jobs.problem import Problem
from fxwave.jobs.reporting import save_result, summarise
from fxwave.jobs.saving import Checkpoint, Effort
from fxwave.jobs.setup import set_up
from fxwave.jobs.streams import claimed, layouts
from fxwave.jobs.synthesis import true_potential
from fxwave.results.checkpoint import CHECKPOINT_FILE
from fxwave.results.folder import OutputFolder
from fxwave.results.paraview import series_files, write_layout, write_paraview
from fxwave.results.report.page import REPORT_FILES, write_report
from fxwave.results.resultfile import RESULT_FILE, write_summary
from fxwave.runtime.interrupts import interruptible
from fxwave.runtime.ranks import on_root
from fxwave.wave.inputs import Inputs

SUMMARY_FILE = "summary.json"
_PRODUCTS = (RESULT_FILE, CHECKPOINT_FILE, SUMMARY_FILE, *series_files("potential"), *REPORT_FILES)


def reconstruct(
    inputs: Inputs,
    output: Path,
    monitor: Monitor,
    *,
    own: Specimen | None = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = True,
) -> dict[str, Any]:
    """Returns the summary. With `resume` and no checkpoint yet, the run starts from the beginning."""
    started, comm = time.monotonic(), inputs.comm
    resume = resume and on_root(comm, lambda: os.path.lexists(output / CHECKPOINT_FILE))
    folder = OutputFolder(output, products=_PRODUCTS, overwrite=overwrite, resume=resume)
    with claimed(comm, folder):
        sums = on_root(comm, lambda: checksums(inputs.case))
        checkpoint = Checkpoint(output / CHECKPOINT_FILE, inputs, sums, resume=resume)
        with set_up(inputs, monitor, own=own) as setup:
            summary = _solve(Problem(setup), checkpoint, output, sums, started)

        def write_views() -> None:
            # First of all, or after a failure an earlier run's views would pass for those of this result.
            folder.remove_stale(keep=[RESULT_FILE, CHECKPOINT_FILE])
            write_summary(output / SUMMARY_FILE, summary)
            write_layout(output, *layouts(inputs))
            write_paraview(output)

        on_root(comm, write_views)
        if report:
            monitor.stage("drawing the report")
            on_root(comm, interruptible()(lambda: write_report(output)))
    return summary


def _solve(
    problem: Problem, checkpoint: Checkpoint, output: Path, sums: dict[str, str], started: float
) -> dict[str, Any]:
    setup = problem.setup
    true_potential(setup, setup.experiment.potentials(2))  # a faulty formula must not wait for the end
    setup.monitor.say(f"Resolution: {setup.resolution.describe()}")
    state, sweeps_before = checkpoint.restore(setup), setup.counter.sweeps - checkpoint.earlier.sweeps
    if done := sum(len(entry.steps[1:]) for entry in state.rounds):
        setup.monitor.say(f"Resuming after {counted(done, 'outer step')}")

    def effort() -> Effort:
        seconds = checkpoint.earlier.seconds + time.monotonic() - started
        return Effort(setup.counter.sweeps - sweeps_before, setup.ensemble.world.bcast(seconds))

    with problem.operator(setup.resolution.inner) as operator:
        with problem.inversion(operator) as inversion:
            for made_step in inversion.run(state):
                checkpoint.save(setup, state, effort())
                if made_step:
                    setup.monitor.step(_progress(inversion, state))
        sweeps = effort().sweeps
        state.unknown = state.leader = state.guide = None  # frees memory
        assessment = assess(problem, operator, state)
    setup.monitor.stage("writing the result")
    summary = summarise(problem, state, assessment, Effort(sweeps, effort().seconds))
    save_result(output / RESULT_FILE, problem, state, assessment, summary, sums)
    return summary


def _progress(inversion: Inversion, state: State) -> Progress:
    steps = state.rounds[-1].steps
    residual, target = steps[-1].residual, inversion.stop.target
    return Progress(
        len(state.rounds), len(steps) - 1, steps[-1].inner, residual.whole, residual.held_out, target
    )
