"""The main job: from a case to a folder of results."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fxwave.case.coefficients import COEFFICIENTS
from fxwave.case.phrases import counted
from fxwave.elements.specimen import Specimen
from fxwave.inverse.rounds import State
from fxwave.inverse.stopping import Reason
from fxwave.jobs.inverting.problem import InverseProblem, pose
from fxwave.jobs.inverting.solving import budgeted_operator, inversion_of
from fxwave.jobs.job import Job, start_job
from fxwave.jobs.judging.assessment import Assessment, assess
from fxwave.jobs.judging.change import Judgement, judge_change
from fxwave.jobs.judging.unfit_surveys import with_unfit_surveys
from fxwave.jobs.monitor import Monitor, Progress
from fxwave.jobs.outlook import Outlook
from fxwave.jobs.preparing.calibrating import calibrated
from fxwave.jobs.preparing.inspection import Findings, inspect_inputs
from fxwave.jobs.preparing.resolving import resolve, second_resolution
from fxwave.jobs.preparing.synthesis import require_data, require_sound_truth
from fxwave.jobs.writing.calibration_report import describe_calibration
from fxwave.jobs.writing.identity import checksums
from fxwave.jobs.writing.reporting import save_result, summarise
from fxwave.jobs.writing.saving import Checkpoint, Effort
from fxwave.jobs.writing.streams import claimed, layouts
from fxwave.jobs.writing.updates import KEPT_FILES
from fxwave.results.checkpoint import CHECKPOINT_FILE
from fxwave.results.folder import OutputFolder
from fxwave.results.paraview import series_files, write_layout, write_paraview
from fxwave.results.report.page import REPORT_FILES, write_report
from fxwave.results.resultfile import RESULT_FILE, write_summary
from fxwave.runtime.interrupts import interruptible
from fxwave.runtime.ranks import on_root
from fxwave.wave.accuracy.resolution import Resolution
from fxwave.wave.inputs import Inputs

SUMMARY_FILE = "summary.json"
_SERIES = [file for name in COEFFICIENTS for file in series_files(name)]
_PRODUCTS = (RESULT_FILE, CHECKPOINT_FILE, SUMMARY_FILE, *KEPT_FILES, *_SERIES, *REPORT_FILES)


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
        sums = on_root(comm, lambda: checksums(inputs))
        checkpoint = Checkpoint(output / CHECKPOINT_FILE, inputs, sums, resume=resume)
        with start_job(inputs, monitor, own_mesh=own) as job:
            summary = _solve(job, checkpoint, output, sums, started)

        def write_views() -> None:
            kept = checkpoint.kept.settle() if resume else ()
            # First of all, or after a failure an earlier run's views would pass for those of this result.
            folder.remove_stale(keep=[RESULT_FILE, CHECKPOINT_FILE, *kept])
            write_summary(output / SUMMARY_FILE, summary)
            write_layout(output, *layouts(inputs))
            write_paraview(output)

        on_root(comm, write_views)
        if report:
            monitor.stage("drawing the report")
            on_root(comm, interruptible()(lambda: write_report(output)))
    return summary


def _solve(
    job: Job, checkpoint: Checkpoint, output: Path, sums: dict[str, str], started: float
) -> dict[str, Any]:
    require_data(job.case)
    stated, sweeps = job, checkpoint.earlier.sweeps
    job, problem, found = _prepare(stated, checkpoint.resolution, checkpoint)
    job.monitor.warn(*found.warnings, *found.cautions)  # before a long run, and again in its summary
    state = checkpoint.restore(problem)
    if checkpoint.goes_back:
        job.monitor.say("Going back to the state before the last update")
    if checkpoint.gained:
        job.monitor.say(f"Going on from the last result, with {counted(checkpoint.gained, 'new survey')}")
    if done := sum(len(entry.steps[1:]) for entry in state.rounds):
        job.monitor.say(f"Resuming after {counted(done, 'outer step')}")

    def effort(sweeps: int) -> Effort:
        return Effort(
            sweeps, job.ensemble.world.bcast(checkpoint.earlier.seconds + time.monotonic() - started)
        )

    def save(state: State, made: int) -> None:
        checkpoint.save(problem.resolved, state, effort(sweeps + made))

    while True:
        judgement, assessment, made = _invert(job, problem, state, save)
        job.monitor.expect(None)
        sweeps, chosen = sweeps + made, state.rounds[state.chosen]
        finer = second_resolution(
            job, problem.resolved, assessment.model_error, problem.stop.most_model_error(chosen)
        )
        # A finer model would not mend a run that has failed for another cause.
        has_failed = (
            judgement.is_refuted or problem.stop.is_astray(chosen) or chosen.reason == Reason.MAX_OUTER
        )
        if finer is None or not checkpoint.may_start_again or has_failed:
            break
        job.monitor.say(
            f"The result needs a finer model than the medium did. Starting again with {finer.describe()}"
        )
        checkpoint.may_start_again = False
        del problem, state, judgement, assessment  # frees memory
        job, problem, found = _prepare(stated, (finer, None), checkpoint)
        state = State(problem.resolved.model.unknowns.zeros())

    job.monitor.stage("writing the result")
    summary = summarise(job, problem, judgement, assessment, found, effort(sweeps))
    fit = (problem.resolved.model.data_space, problem.observed.measured, assessment.fitted)
    summary = with_unfit_surveys(summary, job.inputs.surveys, *fit, found.warnings)
    save_result(output / RESULT_FILE, job, problem, judgement.state, assessment, summary, sums)
    return summary


def _prepare(
    job: Job, saved: tuple[Resolution, int | None] | None, checkpoint: Checkpoint
) -> tuple[Job, InverseProblem, Findings]:
    """The job that comes back has the laboratory as it really is."""
    resolved = resolve(job, saved)
    require_sound_truth(resolved.model.experiment)
    job.monitor.say(f"Resolution: {resolved.resolution.describe()}")
    found = inspect_inputs(job, resolved)
    if checkpoint.calibrates:
        job, resolved = calibrated(job, resolved)
    found += describe_calibration(job.inputs, resolved.calibration)
    return (
        job,
        pose(job, resolved, calibrates=checkpoint.calibrates, new_surveys=checkpoint.new_surveys),
        found,
    )


def _invert(
    job: Job, problem: InverseProblem, state: State, save: Callable[[State, int], None]
) -> tuple[Judgement, Assessment, int]:
    """Advances the state to its end. Also returns the sweeps that this took, which `save` is told as they are made."""
    with budgeted_operator(job, problem.resolved, problem.resolved.resolution.inner) as operator:
        outlook = Outlook(job, problem, operator)
        with inversion_of(job, problem, operator) as inversion:
            before = job.counter.sweeps
            outlook.announce(outlook.inverting(state.rounds))
            for made_step in inversion.run(state):
                save(state, job.counter.sweeps - before)
                outlook.announce(outlook.inverting(state.rounds))
                if made_step:
                    job.monitor.step(_progress(state, problem.stop.target))
        state.x = state.best_iterate = state.previous_estimate = None  # frees memory
        made, judgement = job.counter.sweeps - before, judge_change(job, problem, operator, state)
        return judgement, assess(job, problem, operator, judgement), made


def _progress(state: State, target: float | None) -> Progress:
    steps = state.rounds[-1].steps
    residual = steps[-1].residual
    return Progress(
        len(state.rounds), len(steps) - 1, steps[-1].inner, residual.whole, residual.held_out, target
    )
