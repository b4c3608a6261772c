"""Looks for what a result leaves unexplained, and names the likely cause."""

import numpy as np

from fxwave.calibration.bench import GOOD_ENOUGH
from fxwave.calibration.deviations import transducers
from fxwave.calibration.traces import ROLES
from fxwave.case.phrases import counted, listed, percent
from fxwave.case.schema import unknowns_of
from fxwave.case.thresholds import CLEARLY, FAINT, FAR
from fxwave.inverse.background import background_of
from fxwave.jobs.inverting.problem import InverseProblem
from fxwave.jobs.job import Job
from fxwave.jobs.judging.assessment import Assessment
from fxwave.jobs.judging.change import Change, Doubt, Judgement
from fxwave.jobs.judging.map_error import MOST_ERROR
from fxwave.jobs.preparing.inspection import Findings
from fxwave.jobs.writing.calibration_report import describe_scale
from fxwave.jobs.writing.changed_channels import describe_changes

_UNIFORM = 0.04  # of its largest value, from which the level of a potential is worth a word


def examine(job: Job, problem: InverseProblem, judgement: Judgement, assessment: Assessment) -> Findings:
    findings, norms = Findings(), judgement.state.rounds[judgement.state.chosen].residual
    assert norms
    _describe_instrument(job, problem, assessment, findings)
    if not judgement.is_judged:
        return findings
    findings.notes += _describe_change(job, judgement)
    if judgement.lone is not None:
        findings.cautions.append(
            f"Only the traces of {_name_of(job, judgement.lone)} have changed. That is a fault of this transducer, or a "
            "flaw so near to it that no other sees it. Check it and its surroundings."
        )
    if judgement.folds is not None:
        findings.notes.append(
            "The closest fit follows errors of the data or the model, so the result is the cautious map that best "
            "predicts transducers which are held out."
        )
    if judgement.is_refuted and job.data_file:
        findings.warnings.append(
            "The change that fits the data does not predict transducers that are held out, so it may stand in for an "
            f"error of the model. {_likely_cause(job, problem, assessment)}"
        )
    elif judgement.doubt == Doubt.FEW_TRACES and job.data_file and problem.resolved.baseline is None:
        findings.warnings.append(
            f"Only a change in time fits the data, but with {counted(int(judgement.traces), 'independent trace')} and no "
            "baseline it cannot be told from an error of the model. If nothing moves, set static = true and let the "
            "speed, the density or the damping be unknown."
        )
    elif judgement.doubt == Doubt.UNEXPLAINED and judgement.noise is not None:
        findings.warnings.append(
            f"The residual of {percent(norms.whole)} is far above the noise of {percent(judgement.noise)}, so part of "
            f"the data is not explained. {_likely_cause(job, problem, assessment)}"
        )
    elif judgement.doubt == Doubt.NOISY and judgement.noise is not None:
        findings.warnings.append(
            f"No change was found, but {percent(judgement.noise)} of the data is coloured noise, in which "
            "one could hide. Look for interference and loose contacts, average more shots, or state data.noise."
        )
    elif judgement.map_error is not None and judgement.map_error > MOST_ERROR:
        findings.warnings.append(
            f"The map may be off by {percent(judgement.map_error)} of the change. {_likely_cause(job, problem, assessment)}"
        )
    if (
        job.data_file
        and problem.resolved.baseline is None
        and "potential" in problem.resolved.model.unknowns.names
    ):
        unknowns = problem.resolved.model.unknowns
        anomaly = problem.transform.anomaly(assessment.result)["potential"]
        largest = max(unknowns.comm.allgather(np.abs(anomaly).max(initial=0)))
        if (background := background_of(unknowns, anomaly)) and abs(
            background.level
        ) > _UNIFORM * largest + background.width:
            findings.warnings.append(
                f"The potential is about {background.level:.3g} all around the change. A medium.speed that is a "
                "little off looks the same; a baseline would tell them apart, or state that level in medium.potential."
            )
    return findings


def _name_of(job: Job, transducer: int) -> str:
    which = transducers(job.inputs.points)[1]
    role = next(role for role in ROLES if transducer in which[role])
    return job.inputs.points[role].names[which[role].tolist().index(transducer)]


def _describe_change(job: Job, judgement: Judgement) -> list[str]:
    if judgement.change == Change.NONE:
        return ["No change was found that predicts held-out transducers, so the result is the medium itself."]
    if judgement.change == Change.STATIC and not all(
        table.static for table in unknowns_of(job.case).values()
    ):
        return ["A static change explains the data as well as one in time, so that is the result."]
    if judgement.change == Change.UNDECIDED and judgement.doubt in (None, Doubt.FEW_TRACES):
        return [
            f"{counted(int(judgement.traces), 'independent trace')} cannot tell whether the change is real, or of what kind."
        ]
    return []


def _describe_instrument(
    job: Job, problem: InverseProblem, assessment: Assessment, findings: Findings
) -> None:
    instrument, calibration = assessment.instrument, problem.resolved.calibration
    if instrument is None or calibration is None:
        return
    for role, weights in instrument.channels.items():
        if names := [
            job.inputs.points[role].names[number] for number in np.flatnonzero(weights < CLEARLY**-2)
        ]:
            findings.notes.append(
                f"Much noisier than the others, and so counted less: {role} {listed(names)}."
            )
    if instrument.rejected:
        findings.notes.append(f"Left out: {counted(instrument.rejected, 'reading')} far from the fit.")
    phase = job.inputs.band.middle * job.case.time.end
    speed, gain = calibration.drift * assessment.drift["speed"] - 1, assessment.drift["gain"] - 1
    if problem.resolved.baseline is None:
        if fitted := instrument.explanation.titles():
            findings.notes.append(f"Fitted along with the unknown: {', '.join(fitted)}.")
        if calibration.laboratory.scale == 1:
            findings.notes += describe_scale(1 + float(np.median(gain)))
    findings.notes += describe_changes(assessment.changed, has_baseline=calibration.misfits is not None)
    if (calibration.misfits or job.inputs.stack.count > 1) and (
        max(abs(speed).max() * phase, abs(gain).max()) > GOOD_ENOUGH
    ):
        largest = [100 * own[np.abs(own).argmax()] for own in (speed, gain)]
        since = ("baseline" if calibration.misfits else "first survey") + ", at most" * (len(speed) > 1)
        findings.notes.append(
            f"Drift since the {since}: {largest[0]:+.2g} % in speed and {largest[1]:+.2g} % in gain."
        )


def _likely_cause(job: Job, problem: InverseProblem, assessment: Assessment) -> str:
    if space := problem.resolved.model.data_space.listed:
        residual = problem.observed.measured - assessment.fitted
        energy = space.collect(residual) * space.collect(space.gram(residual))
        for role, channels in zip(ROLES, (space.schedule.source, space.schedule.sensor), strict=True):
            shares, names = np.bincount(channels, energy) / energy.sum(), job.inputs.points[role].names
            if shares.max() > max(1 / FAR, FAR / len(names)):
                return f"{percent(shares.max())} of it is on {role} {names[shares.argmax()]}: check its position and wiring."
    others = "another coefficient than the unknown has changed"
    if problem.resolved.baseline is None:
        return f"Likely the medium, the boundary, the signal or its delay is off, or {others}. A baseline calibrates these."
    calibration = problem.resolved.calibration
    if calibration and calibration.unexplained > FAINT:
        return f"Likely the model is at fault: it misses the baseline by {percent(calibration.unexplained)}."
    return f"Likely {others}, the change is too faint for this noise, or the instruments have changed in another way."
