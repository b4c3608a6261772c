"""Whether a result can be trusted, and what to change if not."""

import math
from dataclasses import dataclass, field

from fxwave.inverse.rounds import State
from fxwave.inverse.stopping import Reason
from fxwave.jobs.problem import Problem
from fxwave.wave.model_error import ModelError

_UNEXPLAINED = 2.0  # times the noise: a stop by held-out readings above it has stalled
_CLOSE_ENOUGH = 0.005  # a residual that no longer hints at a wrong model, whatever the noise
_MOSTLY_UNEXPLAINED = 0.5
_UNDERSTATED = 1.2

_ADVICE = {
    Reason.STALLED: "Check data.noise, the positions, the signal, the medium and the bounds.",
    Reason.DIVERGED: "Check data.noise, or give a better inversion.background, bounds or a larger mu_start.",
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


def judge(problem: Problem, state: State, error: ModelError | None) -> Verdict:
    chosen = state.rounds[state.chosen]
    assert chosen.reason and chosen.residual
    residual, reason = chosen.residual.whole, chosen.reason
    if reason == Reason.HELD_OUT and residual > _most_residual(problem, error):
        reason = Reason.STALLED
    verdict = Verdict(str(reason), notes=_notes(problem, residual))

    limit = residual if problem.tolerable_error is None else problem.tolerable_error
    if error and error.total > limit:
        verdict.stop_reason = "model_error"
        verdict.warnings.append(too_coarse(problem, error, limit))
    elif error is None and not problem.inverse_crime and problem.case.inversion.check_model:
        verdict.warnings.append(
            "The model error is unknown, because the finer model that measures it does not fit into memory. "
            "Raise parallel.memory, or set inversion.check_model = false if the resolution is known to suffice."
        )
    if not reason.is_regular:
        noise = "" if problem.noise is None else f", against noise of {percent(problem.noise)}"
        verdict.warnings.append(
            f"The run {_HAPPENED[reason]} at a residual of {percent(residual)}{noise}; "
            f"the result is its best iterate. {_ADVICE[reason]}"
        )
    return verdict


def percent(fraction: float) -> str:
    return f"{100 * fraction:.3g} %"


def _most_residual(problem: Problem, error: ModelError | None) -> float:
    if problem.noise is None:
        return _MOSTLY_UNEXPLAINED
    return max(_UNEXPLAINED * math.hypot(problem.noise, error.total if error else 0), _CLOSE_ENOUGH)


def too_coarse(problem: Problem, error: ModelError, limit: float) -> str:
    setup, changes = problem.setup, []
    if error.space > limit / 2:
        changes += ["raise mesh.cells" if setup.resolution.cells else "raise mesh.refine"]
        changes += ["raise mesh.degree"] * (setup.resolution.fine.degree < 3)
    if error.time > limit / 2:
        changes += ["shorten time.step"]
    if not (setup.free.mesh and setup.free.steps):
        changes += ["leave those keys out for fxwave to choose"]
    if setup.baseline is None:
        changes += ["measure a baseline"]
    if problem.noise is None:
        changes += ["state data.noise"]
    if setup.from_file and problem.is_unresolved and not problem.shows_model_error:
        changes += ["set inversion.check_model = false if this very model simulated the data"]
    return (
        f"The resolution ({setup.resolution.describe()}) is too coarse for these data: the model error is about "
        f"{percent(error.total)} (mesh {percent(error.space)}, time step {percent(error.time)}), above the "
        f"stopping level of {percent(limit)}. Remedies: {'; '.join(changes)}."
    )


def _notes(problem: Problem, residual: float) -> list[str]:
    setup, notes = problem.setup, []
    inputs = setup.inputs
    if problem.inverse_crime:
        notes.append(
            "The data were simulated with the model that also inverts them (an inverse crime), so measurements "
            "will give larger errors. truth.degree, truth.step and truth.refine simulate on a finer model."
        )
    if setup.free:
        notes.append(f"fxwave chose the resolution: {setup.resolution.describe()}.")
    if setup.missing_readings():
        notes.append(f"{setup.missing_readings():,} missing readings were left out of the fit.")
    if inputs.readings and inputs.sensors:
        for role, names, used in (
            ("source", inputs.sources.names, inputs.readings.source),
            ("sensor", inputs.sensors.names, inputs.readings.sensor),
        ):
            if idle := sorted(set(range(len(names))) - set(used.tolist())):
                notes.append(
                    f"The data have no reading for {len(idle)} {role}(s), such as '{names[idle[0]]}'."
                )
    if problem.noise and problem.holdout and residual > _UNDERSTATED * problem.noise:
        notes.append(
            f"The residual of {percent(residual)} suggests more noise than the stated {percent(problem.noise)}."
        )
    return notes
