"""Turns a finished inversion into its summary and its files."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from fxwave.case.load import dump_case
from fxwave.inverse.rounds import State
from fxwave.jobs.assessment import Assessment
from fxwave.jobs.identity import provenance
from fxwave.jobs.problem import Problem
from fxwave.jobs.saving import Effort
from fxwave.jobs.streams import grid, layouts, slices, write_streams
from fxwave.jobs.verdict import judge
from fxwave.results.record import Record, Traces
from fxwave.results.resultfile import write_result
from fxwave.runtime.memory import peak_memory
from fxwave.wave.sensors import SensorData


def summarise(problem: Problem, state: State, assessment: Assessment, effort: Effort) -> dict[str, Any]:
    setup, history, error = problem.setup, _history(state), assessment.model_error
    verdict, residual = judge(problem, state, error), state.rounds[state.chosen].residual
    assert residual
    summary = {
        "converged": not verdict.warnings,
        "stop_reason": verdict.stop_reason,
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
        "inverse_crime": problem.inverse_crime,
        "model_error": error and error.total,
        "readings": setup.space.count,
        "missing_readings": setup.missing_readings(),
        "resolution": setup.resolution.as_table(),
        "ranks": setup.ensemble.world.size,
        "peak_memory": peak_memory(setup.ensemble.world),
    }
    if assessment.truth is not None:
        summary["error_l2"], summary["error_h2"] = assessment.errors or (None, None)
    return summary


def save_result(
    path: Path,
    problem: Problem,
    state: State,
    assessment: Assessment,
    summary: dict[str, Any],
    sums: dict[str, str],
) -> None:
    setup, space, traces = problem.setup, problem.setup.space, None
    if isinstance(space, SensorData):
        schedule, values = space.schedule, map(space.collect, (problem.measured, assessment.fitted))
        traces = Traces(schedule.source, schedule.sensor, schedule.time, *values)
    record = Record(
        grid(setup.experiment.vertices),
        setup.potentials.times,
        _resolved_case(problem),
        summary,
        provenance(sums, setup.ensemble.world.size),
        *layouts(setup.inputs),
        traces,
        _history(state),
    )
    fields = {"potential": state.best, "truth": assessment.truth, "coverage": assessment.coverage}
    streams = {name: slices(setup.potentials, field) for name, field in fields.items() if field is not None}
    write_streams(setup.ensemble.world, streams, lambda fields: write_result(path, record, fields))


def _history(state: State) -> list[dict[str, Any]]:
    return [
        {"round": number, "residual": step.residual.whole, "held_out": step.residual.held_out}
        | {"tolerance": step.tolerance, "inner": step.inner}
        for number, entry in enumerate(state.rounds, start=1)
        for step in entry.steps[1:]
    ]


def _resolved_case(problem: Problem) -> dict[str, Any]:
    """The case with what fxwave and the preset chose written into it."""
    setup, tables = problem.setup, dump_case(problem.case)
    resolution, method = setup.resolution, asdict(problem.method)
    if setup.own is None:
        tables["mesh"] |= (
            {"cells": list(resolution.cells)} if resolution.cells else {"refine": resolution.refine}
        )
    tables["mesh"]["degree"] = resolution.fine.degree
    tables["time"]["step"] = problem.case.time.end / resolution.fine.steps
    tables["inversion"] |= {
        key: method[key] for key, _ in problem.case.inversion if method.get(key) is not None
    }
    tables["inversion"]["intervals"] = len(setup.potentials.times) - 1
    return tables
