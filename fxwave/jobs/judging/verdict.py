"""Whether a result can be trusted, and what to change if not."""

from dataclasses import dataclass, field

from fxwave.case.phrases import counted, percent
from fxwave.inverse.rounds import State
from fxwave.inverse.stopping import Reason
from fxwave.jobs.inverting.problem import InverseProblem
from fxwave.jobs.job import Job
from fxwave.jobs.judging.assessment import Assessment
from fxwave.jobs.judging.change import Judgement
from fxwave.jobs.judging.examination import examine
from fxwave.jobs.judging.map_error import AT_NOISE
from fxwave.jobs.preparing.inspection import Findings
from fxwave.wave.accuracy.model_error import ModelError

LACKS_MEMORY = "With more memory (parallel.memory), fxwave would have chosen a finer resolution."

_ADVICE = {
    Reason.STALLED: "Check data.noise, the positions, the signal, the medium, the unknowns and their bounds.",
    Reason.DIVERGED: "Check data.noise, or give a better first guess, bounds or a larger inversion.mu_start.",
    Reason.MAX_OUTER: "Raise inversion.max_outer and go on with --resume.",
}
_HAPPENED = {
    Reason.STALLED: "stalled",
    Reason.DIVERGED: "diverged",
    Reason.MAX_OUTER: "used up its outer steps",
}


@dataclass
class Verdict:
    stop_reason: str
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)  # those of the notes that name a likely slip


def judge(
    job: Job, problem: InverseProblem, judgement: Judgement, assessment: Assessment, found: Findings
) -> Verdict:
    state, error = judgement.state, assessment.model_error
    chosen, stop = state.rounds[state.chosen], problem.stop
    assert chosen.residual
    residual, reason = chosen.residual.whole, stop.final_reason(chosen, error.total if error else 0)
    notes = [*found.cautions, *found.notes, *_notes(job, problem, state, residual)]
    examined = examine(job, problem, judgement, assessment)
    verdict = Verdict(str(reason), list(found.warnings), examined.cautions + notes + examined.notes)
    verdict.cautions = examined.cautions + found.cautions

    limit = stop.most_model_error(chosen)
    if error and error.total > limit:
        verdict.stop_reason = "model_error"
        verdict.warnings.append(too_coarse(job, problem, error, limit))
    elif error is None and not problem.resolved.inverse_crime and job.case.inversion.check_model:
        verdict.warnings.append(
            "The model error is unknown, because the finer model that measures it does not fit into memory. "
            "Raise parallel.memory, or set inversion.check_model = false if the resolution is known to suffice."
        )
    kept = "its best iterate" if judgement.folds is None else "a cautious map"
    if stop.is_astray(chosen) and reason == Reason.STALLED:
        verdict.warnings.append(
            f"The run stalled and gave up: {counted(len(chosen.steps) - 1, 'outer step')} took the residual only from "
            f"{percent(chosen.steps[0].residual.whole)} to {percent(residual)}, so no change of the unknowns near the "
            f"first guess explains the data. The result is {kept}. {_ADVICE[reason]}"
        )
    elif not reason.is_regular:
        noise = "" if stop.noise is None else f", against noise of {percent(stop.noise)}"
        verdict.warnings.append(
            f"The run {_HAPPENED[reason]} at a residual of {percent(residual)}{noise}; "
            f"the result is {kept}. {_ADVICE[reason]}"
        )
    verdict.warnings += examined.warnings
    return verdict


def describe_error(error: ModelError) -> str:
    jumps = f", jumps of the medium inside cells {percent(error.jumps)}" * (error.jumps > 0)
    return (
        f"about {percent(error.total)} (mesh {percent(error.space)}, time step {percent(error.time)}{jumps})"
    )


def too_coarse(job: Job, problem: InverseProblem, error: ModelError, limit: float) -> str:
    resolution, automatic, changes = problem.resolved.resolution, job.automatic, []
    if error.jumps > limit / 2:
        changes += ["use a mesh file whose cells follow the jumps"]
    if max(error.space, error.jumps) > limit / 2:
        changes += ["raise mesh.cells" if resolution.cells else "raise mesh.refine"]
    if error.space > limit / 2 and resolution.fine.degree < resolution.highest_degree:
        changes += ["raise mesh.degree"]
    if error.time > limit / 2:
        changes += ["shorten time.step"]
    if not (automatic.mesh and automatic.steps):
        changes += ["leave those keys out for fxwave to choose"]
    if problem.resolved.baseline is None:
        changes += ["measure a baseline"]
    if problem.observed.noise is None:
        changes += ["state data.noise"]
    if job.data_file and problem.is_unresolved and not problem.shows_model_error:
        changes += ["set inversion.check_model = false if this very model simulated the data"]
    return (
        f"The resolution ({resolution.describe()}) is too coarse for these data: the model error is "
        f"{describe_error(error)}, above the stopping level of {percent(limit)}. Remedies: {'; '.join(changes)}."
    )


def _notes(job: Job, problem: InverseProblem, state: State, residual: float) -> list[str]:
    inputs, resolved, noise, notes = job.inputs, problem.resolved, problem.observed.noise, []
    if resolved.lacks_memory:
        notes.append(LACKS_MEMORY)
    if resolved.inverse_crime:
        notes.append(
            "The data were simulated with the model that also inverts them (an inverse crime), so measurements "
            "will give larger errors. truth.degree, truth.step and truth.refine simulate on a finer model."
        )
    if job.automatic:
        notes.append(f"fxwave chose the resolution: {resolved.resolution.describe()}.")
    if focused := sum(step.is_focused for step in state.rounds[state.chosen].steps):
        notes.append(
            f"The first guess was out of phase with the data, so the first {counted(focused, 'outer step')} fitted "
            "only early times or low frequencies."
        )
    if missing := resolved.model.data_space.missing:
        notes.append(f"Left out: {counted(missing, 'missing reading')}.")
    if inputs.readings and inputs.sensors:
        for role, names, used in (
            ("source", inputs.sources.names, inputs.readings.source),
            ("sensor", inputs.sensors.names, inputs.readings.sensor),
        ):
            left_out = (
                {n for kind, n in resolved.calibration.readout.repairs.left_out if kind == role}
                if resolved.calibration
                else set()
            )
            if idle := sorted(set(range(len(names))) - set(used.tolist()) - left_out):
                notes.append(
                    f"The data have no reading for {len(idle)} {role}(s), such as '{names[idle[0]]}'."
                )
    if noise and problem.holdout and residual > AT_NOISE * noise:
        notes.append(
            f"The residual of {percent(residual)} suggests more noise than the stated {percent(noise)}."
        )
    return notes
