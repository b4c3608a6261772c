"""Turns a finished inversion into its summary and its files."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from petsc4py import PETSc

from fxwave.case.load import dump_case
from fxwave.inverse.rounds import State
from fxwave.jobs.inverting.problem import InverseProblem
from fxwave.jobs.job import Job
from fxwave.jobs.judging.assessment import Assessment
from fxwave.jobs.judging.change import Judgement
from fxwave.jobs.judging.verdict import judge
from fxwave.jobs.preparing.inspection import Findings
from fxwave.jobs.preparing.synthesis import true_values
from fxwave.jobs.writing.calibration_report import calibration_table, excluded_table
from fxwave.jobs.writing.identity import provenance
from fxwave.jobs.writing.saving import Effort
from fxwave.jobs.writing.streams import grid, layouts, slices, write_streams
from fxwave.results.record import Record, Traces
from fxwave.results.resultfile import field_name, write_result
from fxwave.runtime.memory import peak_memory
from fxwave.wave.forward_model import ForwardModel


def summarise(
    job: Job,
    problem: InverseProblem,
    judgement: Judgement,
    assessment: Assessment,
    found: Findings,
    effort: Effort,
) -> dict[str, Any]:
    state, instrument = judgement.state, assessment.instrument
    resolved, history, error = problem.resolved, _history(state), assessment.model_error
    verdict, residual = judge(job, problem, judgement, assessment, found), state.rounds[state.chosen].residual
    assert residual
    summary = {
        "converged": not verdict.warnings,
        "stop_reason": verdict.stop_reason,
        "change": str(judgement.change),
        "unknowns": list(resolved.model.unknowns.names),
        "residual": residual.whole,
        "held_out_residual": residual.held_out,
        "target": problem.stop.target,
        "outer_iterations": len(history),
        "inner_iterations": sum(entry["inner"] for entry in history),
        "rounds": len(state.rounds),
        "chosen_round": state.chosen + 1,
        "sweeps": effort.sweeps,
        "seconds": effort.seconds,
        "warnings": verdict.warnings,
        "notes": verdict.notes,
        "cautions": verdict.cautions,
        "inverse_crime": resolved.inverse_crime,
        "model_error": error and error.total,
        "readings": resolved.model.data_space.count,
        "missing_readings": resolved.model.data_space.missing,
        "left_out": job.inputs.measurement.left_out if job.inputs.measurement else {},
        "unit": job.inputs.measurement and (job.inputs.measurement.unit or None),
        "noise": judgement.noise,
        "map_error": judgement.map_error,
        "cautious": judgement.folds is not None,
        "calibration": _calibration(job, problem, assessment),
        "excluded": excluded_table(
            job.inputs, resolved.calibration, instrument.rejected if instrument else 0
        ),
        "resolution": resolved.resolution.as_table(),
        "ranks": job.ensemble.world.size,
        "peak_memory": peak_memory(job.ensemble.world),
    }
    if job.inputs.surveys:
        summary |= {"surveys": [survey.label for survey in job.inputs.surveys], "regions": assessment.regions}
    else:
        summary["strongest"] = assessment.regions
    if job.case.truth is not None:
        scored = {name: pair for name, pair in assessment.errors.items() if pair}
        summary["error_l2"], summary["error_h2"] = max(scored.values(), default=(None, None))
        summary["errors"] = {name: {"l2": l2, "h2": h2} for name, (l2, h2) in scored.items()}
    return summary


def save_result(
    path: Path,
    job: Job,
    problem: InverseProblem,
    state: State,
    assessment: Assessment,
    summary: dict[str, Any],
    sums: dict[str, str],
) -> None:
    model, world, traces = problem.resolved.model, job.ensemble.world, None
    if data_space := model.data_space.listed:
        schedule, stated = data_space.schedule, None
        measured, fitted = map(data_space.collect, (problem.observed.measured, assessment.fitted))
        if calibration := problem.resolved.calibration:  # in the unit of the files
            readout = calibration.readout
            # The channels' own responses are undone on the data, so only the residual goes back to their unit.
            measured, fitted = readout["raw"], readout["raw"] - readout["factor"] * (measured - fitted)
            if calibration.deviations or (readout["factor"] != 1).any() or readout["added"].any():
                stated = calibration.laboratory.scale * readout["stated"]
        traces = Traces(
            schedule.source, schedule.sensor, schedule.time, measured, fitted, stated, schedule.survey
        )
    record = Record(
        grid(model.unknowns.vertices),
        model.unknowns.times,
        _resolved_case(job, problem),
        summary,
        provenance(sums, world.size),
        *layouts(job.inputs),
        traces,
        _history(state),
        model.unknowns.names,
    )
    fields = _fields(model, assessment.result, assessment)
    static = [name for name, rows in fields.items() if len(rows) == 1]
    streams = {name: slices(model.unknowns.vertices, rows) for name, rows in fields.items()}
    write_streams(world, streams, lambda gathered: write_result(path, record, gathered, static))


def _calibration(job: Job, problem: InverseProblem, assessment: Assessment) -> dict[str, Any]:
    """The calibration's table, with what was fitted along with the unknown."""
    calibration, instrument = problem.resolved.calibration, assessment.instrument
    if calibration is None or instrument is None:
        return {}
    table, amounts = calibration_table(job.inputs, calibration), assessment.amounts
    if table["drift"]:
        drift = {key: table["drift"][key] * factors for key, factors in assessment.drift.items()}
        table["drift"] = {
            key: factors.tolist() if len(factors) > 1 else factors.item() for key, factors in drift.items()
        }
    else:
        table["scale"] *= float(np.median(assessment.drift["gain"]))
    effects = instrument.effects(amounts)
    for role, points in job.inputs.points.items():
        logs = effects[role].gains.mean(axis=0)
        for name, factor in zip(points.names, np.exp(logs), strict=True):
            if not table["baseline_misfit"] and name in table["gains"][f"{role}s"]:
                table["gains"][f"{role}s"][name] *= float(factor)
    weights = {
        f"{role}s": {job.inputs.points[role].names[n]: float(own[n]) for n in np.flatnonzero(own < 1)}
        for role, own in instrument.channels.items()
    }
    return table | {
        "weights": weights,
        "changed": assessment.changed,
        "with_the_unknown": instrument.explanation.titles(),
    }


def _fields(model: ForwardModel, result: PETSc.Vec, assessment: Assessment) -> dict[str, np.ndarray]:
    """The fields by their names in the file, as (row, owned vertex)."""
    unknowns, experiment, fields = model.unknowns, model.experiment, {}
    for name in unknowns.names:
        fields[name], parts = unknowns.read(result, name), {}
        if name in assessment.errors:
            truth = true_values(experiment, name, unknowns.times)
            parts["truth"] = np.broadcast_to(truth, (max(len(truth), len(fields[name])), unknowns.shape[1]))
        parts["coverage"] = unknowns.read(assessment.coverage, name)
        if assessment.error_bar is not None:
            parts["error_bar"] = unknowns.read(assessment.error_bar, name)
        if name != "potential" or experiment.case.medium.potential != 0:
            medium = experiment.nodes.known_at_vertices(name, unknowns.times)
            parts["medium"] = np.broadcast_to(medium, (len(medium), unknowns.shape[1]))
        fields |= {field_name(unknowns.names, name, part): rows for part, rows in parts.items()}
    return fields


def _history(state: State) -> list[dict[str, Any]]:
    return [
        {"round": number, "residual": step.residual.whole, "held_out": step.residual.held_out}
        | {"tolerance": step.tolerance, "inner": step.inner, "focused": step.is_focused}
        for number, entry in enumerate(state.rounds, start=1)
        for step in entry.steps[1:]
    ]


def _resolved_case(job: Job, problem: InverseProblem) -> dict[str, Any]:
    """The case with what fxwave and the preset chose written into it."""
    tables, resolution, method = dump_case(job.case), problem.resolved.resolution, asdict(problem.method)
    # A case with `cells` would get equal cells, not those that follow the jumps.
    if job.own_mesh is None and not resolution.planes:
        tables["mesh"] |= (
            {"cells": list(resolution.cells)} if resolution.cells else {"refine": resolution.refine}
        )
    tables["mesh"] |= {key: resolution.as_table()[key] for key in ("degree", "elements")}
    tables["time"]["step"] = job.case.time.end / resolution.fine.steps
    tables["time"]["undo_dispersion"] = resolution.fine.undoes_dispersion
    tables["inversion"] |= {key: method[key] for key, _ in job.case.inversion if method.get(key) is not None}
    if not job.inputs.surveys:
        tables["inversion"]["intervals"] = len(problem.resolved.model.unknowns.times) - 1
    tables["inversion"]["subdivisions"] = resolution.subdivisions
    return tables
