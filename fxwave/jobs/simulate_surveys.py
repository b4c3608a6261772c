"""Simulates repeated surveys from a [truth] in slow time, with their list and a baseline."""

import functools
from dataclasses import replace
from pathlib import Path

import numpy as np

from fxwave.calibration.faults import BASELINE
from fxwave.case.tables.readings import Readings, write_readings
from fxwave.elements.specimen import Specimen
from fxwave.jobs.job import start_job
from fxwave.jobs.monitor import Monitor
from fxwave.jobs.preparing.inspection import inspect_inputs
from fxwave.jobs.preparing.rehearsing import laboratory_of, recorded
from fxwave.jobs.preparing.resolving import build_first, refined
from fxwave.jobs.preparing.synthesis import simulation_resolution
from fxwave.jobs.writing.streams import claimed, layouts, write_truth
from fxwave.results.files import atomic, write_atomically
from fxwave.results.folder import OutputFolder
from fxwave.results.paraview import series_files, write_layout
from fxwave.runtime.ranks import on_root
from fxwave.wave.inputs import Inputs

SURVEY_LIST, _BASELINE = "surveys.csv", "baseline.csv"


def simulate_surveys(
    inputs: Inputs, output: Path, monitor: Monitor, own: Specimen | None, overwrite: bool
) -> Path:
    """Returns the list."""
    case, lent = inputs.case, inputs.readings
    times = (
        sorted(case.truth.surveys)
        if case.truth and case.truth.surveys
        else [own.time for own in inputs.surveys]
    )
    names = [f"survey-{number:0{len(str(len(times)))}}.csv" for number in range(1, len(times) + 1)]
    laboratory = laboratory_of(inputs, own)
    stated = replace(inputs, measurement=None, unknowns={})
    folder = OutputFolder(
        output, products=(SURVEY_LIST, _BASELINE, *names, *series_files("truth")), overwrite=overwrite
    )
    latest = stated.deviating(laboratory.deviations(BASELINE)).for_survey(times[-1])
    with claimed(inputs.comm, folder), start_job(latest, monitor, own_mesh=own, inverting=False) as job:
        resolved = build_first(job)
        found = inspect_inputs(job, resolved)
        monitor.warn(*found.warnings, *found.cautions)
        resolved = refined(job, resolved) if job.automatic else resolved
        resolution, space = simulation_resolution(case, resolved.resolution), resolved.model.data_space.listed
        monitor.say(f"Resolution: {resolution.describe()}")
        monitor.stage("simulating")
        assert space
        experiment = job.experiment(resolution)

        def write(name: str, schedule: Readings, moment: int, time: float | None) -> None:
            real = stated.deviating(laboratory.deviations(moment))
            now = experiment.of(real if time is None else real.for_survey(time))
            simulate = functools.partial(now.readings, resolution.fine)
            values = recorded(laboratory, stated, schedule, simulate, moment)
            on_root(inputs.comm, lambda: _write_table(output / name, replace(schedule, value=values), inputs))

        schedules = [_schedule(inputs, space.schedule, number) for number in range(len(times))]
        write(_BASELINE, _merged(lent) if lent else space.schedule, BASELINE, None)
        for number, (name, time, schedule) in enumerate(zip(names, times, schedules, strict=True)):
            write(name, schedule, laboratory.moment_of_survey(number), time)
        rows = "".join(f"{time!r},{name}\n" for time, name in zip(times, names, strict=True))
        on_root(inputs.comm, lambda: write_atomically(output / SURVEY_LIST, f"time,file\n{rows}"))
        on_root(inputs.comm, lambda: write_layout(output, *layouts(inputs)))
        write_truth(output, resolved.model.experiment, np.array(times))
    return output / SURVEY_LIST


def _schedule(inputs: Inputs, whole: Readings, number: int) -> Readings:
    """The readings of the survey's file, or else of sources by turns, so that each survey sees all around."""
    if inputs.readings:
        return replace(inputs.readings.take(inputs.readings.survey_index == number), survey=None)
    count = len(inputs.sources.names)
    turns = -(-count // ((inputs.case.truth and inputs.case.truth.shots) or count))
    return whole.take(whole.source % turns == number % turns)


def _merged(readings: Readings) -> Readings:
    _, firsts = np.unique(
        np.column_stack([readings.source, readings.time, readings.sensor]), axis=0, return_index=True
    )
    return replace(readings.take(firsts), survey=None)


def _write_table(path: Path, readings: Readings, inputs: Inputs) -> None:
    with atomic(path) as partial:
        write_readings(partial, readings, sources=inputs.sources.names, sensors=inputs.points["sensor"].names)
