"""Calibrates a job's readings. The first rank fits, and all ranks march the waves that it asks for."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fxwave.calibration.alignment import align
from fxwave.calibration.bench import Freedom
from fxwave.calibration.deviations import Deviations, transducers
from fxwave.calibration.first_fit import Model
from fxwave.calibration.parameters import MOST_SHIFT, Parameters
from fxwave.calibration.procedure import Calibrated, calibrate
from fxwave.calibration.readout import Readout
from fxwave.calibration.sampling import TimeGrid
from fxwave.calibration.selection import DOUBT
from fxwave.calibration.traces import ROLES, TraceIndex, rms
from fxwave.case.schema import Initial, calibrated_parts
from fxwave.case.tables.readings import Readings
from fxwave.case.thresholds import CLEARLY, FAR, NEGLIGIBLE
from fxwave.elements.locate import Locator
from fxwave.elements.specimen import Specimen
from fxwave.errors import InputError
from fxwave.jobs.job import Job
from fxwave.jobs.preparing.resolving import Resolved, build, medium_error
from fxwave.runtime.ranks import directed_by_root
from fxwave.wave.experiment import all_readings
from fxwave.wave.inputs import Inputs
from fxwave.wave.material.medium import Samples, speed_range


def calibrated(job: Job, resolved: Resolved) -> tuple[Job, Resolved]:
    """The job and the model of the laboratory as it really is, with the readings in the model's unit."""
    inputs, parts, space = job.inputs, calibrated_parts(job.case), resolved.model.data_space.listed
    if not (parts and inputs.measurement and inputs.sensors and space):
        return job, resolved
    job.monitor.stage("calibrating")
    measurement, grid = inputs.measurement, _grid(inputs)
    _require_signals(inputs)
    readings, stated = measurement.readings, space.collect(resolved.at_medium[resolved.resolution.fine])
    columns = {"data": readings.value, "stated": stated, "drive": drive_of(inputs, readings)}
    columns |= {} if measurement.baseline is None else {"baseline": measurement.baseline}

    services: dict[str, Callable[..., Any]] = {
        "traces": functools.partial(_traces, job, resolved),
        "differences": functools.partial(_differences, job, resolved),
        "freedom": functools.cache(lambda: _freedom(job, resolved, parts, grid)),
    }

    def direct(ask: Callable[[tuple[str, tuple[Any, ...]]], Any]) -> Calibrated:
        def remote(name: str) -> Callable[..., Any]:
            return lambda *arguments: ask((name, arguments))

        model = Model(grid, **{name: remote(name) for name in services})
        noise = (inputs.noise or 0) if measurement.baseline is None else inputs.baseline_noise
        return calibrate(Readout(trace_index(inputs, readings), columns), model, parts, noise)

    calibration = directed_by_root(
        job.ensemble.world, direct, lambda request: services[request[0]](*request[1])
    )
    return _applied(job, resolved, calibration)


def first_match(job: Job, resolved: Resolved) -> tuple[float, float]:
    """The scale and the delay at which the medium's traces are most like the calibrated data, as they were read."""
    assert resolved.calibration
    readout = resolved.calibration.readout
    found = align(readout.index, readout["raw"], _traces(job, resolved, Deviations()), _grid(job.inputs))
    return found.scale, found.delay


def trace_index(inputs: Inputs, readings: Readings) -> TraceIndex:
    sources, sensors = (len(inputs.points[role].names) for role in ROLES)
    period = 2 * math.pi / inputs.band.upper
    return TraceIndex(readings, sources, sensors, period, transducers(inputs.points)[1])


def drive_of(inputs: Inputs, readings: Readings) -> np.ndarray:
    """The firing source's signal and its rate, as (reading, 2), each with a height of about 1."""
    times, rows = np.unique(readings.time, return_inverse=True)
    step, end = 0.01 / inputs.band.upper, inputs.case.time.end
    before, now, after = (inputs.signals((times + shift).clip(0, end)) for shift in (-step, 0, step))
    terms = np.stack([now, (after - before) / 0.02], axis=-1) / (np.abs(now).max() or 1)
    return terms[rows, readings.source]


def _require_signals(inputs: Inputs) -> None:
    """Nothing can be calibrated on a blank record."""
    assert inputs.measurement
    readings, baseline = inputs.measurement.readings, inputs.measurement.baseline
    blank = [] if baseline is None or baseline.any() else [inputs.measurement.files["data.baseline"][0]]
    sizes = np.bincount(readings.survey_index, np.abs(readings.value))
    blank += [survey.paths[0] for survey, size in zip(inputs.surveys, sizes, strict=False) if not size]
    if blank:
        raise InputError(f"{blank[0]}: every reading is zero")


def _grid(inputs: Inputs) -> TimeGrid:
    return TimeGrid.resolving(2 * math.pi / inputs.band.highest, inputs.case.time.end)


def _medium(job: Job, deviations: Deviations) -> Inputs:
    return replace(job.inputs.deviating(deviations), unknowns={})


def _traces(job: Job, resolved: Resolved, deviations: Deviations) -> np.ndarray:
    experiment = resolved.model.experiment.of(_medium(job, deviations))
    return _as_traces(job.inputs, experiment.readings(resolved.resolution.fine, _on_grid(job.inputs)))


def _differences(
    job: Job, resolved: Resolved, here: Deviations, traces: np.ndarray, nearby: list[Deviations]
) -> list[np.ndarray]:
    """By reciprocity, if one march of all transducers costs less than one of the sources for each difference."""
    budget = job.budget
    resolution = resolved.resolution
    inputs = replace(_medium(job, here), measurement=None)  # all sources fire, also in a stack
    costs = budget.reciprocity(resolution, inputs)
    pays = costs and costs.fields + len(nearby) * costs.product < len(nearby) * costs.sweep
    if not (costs and pays and costs.field_bytes * job.ensemble.groups < budget.spare(resolution)):
        return [_traces(job, resolved, other) - traces for other in nearby]
    experiment = resolved.model.experiment
    others = (experiment.of(_medium(job, other)) for other in nearby)
    differences = experiment.of(inputs).differences(resolution.inner, _on_grid(job.inputs), others)
    return [_as_traces(job.inputs, difference) for difference in differences]


def _on_grid(inputs: Inputs) -> Readings:
    return all_readings(inputs.sources, _grid(inputs).times, inputs.points["sensor"], 0)


def _as_traces(inputs: Inputs, on_grid: np.ndarray) -> np.ndarray:
    """As (source, sensor, time)."""
    sources, sensors = (len(inputs.points[role].names) for role in ROLES)
    return np.ascontiguousarray(on_grid.reshape(sources, -1, sensors).transpose(0, 2, 1))


def _applied(job: Job, resolved: Resolved, calibration: Calibrated) -> tuple[Job, Resolved]:
    inputs, readout, table = job.inputs, calibration.readout, job.case.data
    assert inputs.measurement
    weight = None if (calibration.weights == 1).all() else calibration.weights
    readings = replace(readout.index.readings, value=readout["data"], weight=weight)
    if (
        not calibration.deviations
        and weight is None
        and np.array_equal(readings.value, inputs.measurement.readings.value)
    ):
        return job, replace(resolved, calibration=calibration)

    measured = inputs.measurement
    if measured.noise:  # relative to readings that had offsets, leaks and spikes in them
        ratio = rms(measured.readings.value) / rms(
            readout["factor"] * np.sqrt(readout["trust"]) * readout["data"]
        )
        is_shown = {key: level == getattr(table, key) for key, level in measured.noise.items()}
        table = table.model_copy(
            update={key: ratio * getattr(table, key) for key in is_shown if is_shown[key]}
        )
    inputs = replace(
        inputs.deviating(calibration.deviations),
        case=job.case.model_copy(update={"data": table}),
        measurement=replace(measured, readings=readings, baseline=readout.columns.get("baseline")),
    )
    job = replace(job, inputs=inputs)
    rebuilt = build(job, resolved.resolution, len(resolved.model.unknowns.times) - 1)
    data = {key: getattr(rebuilt, key) for key in ("model", "at_medium", "measured", "baseline")}
    return job, replace(resolved, **data, calibration=calibration)


def _freedom(job: Job, resolved: Resolved, parts: set[str], grid: TimeGrid) -> Freedom:
    inputs, case = job.inputs, job.case
    if case.initial != Initial():  # a wave that no signal sends
        parts = parts - {"response"}
    energy = np.cumsum(inputs.signals(grid.times) ** 2, axis=0)
    period = 2 * math.pi / inputs.band.upper
    silence = min(grid.times[(energy > NEGLIGIBLE**2 * energy[-1]).any(axis=1).argmax()], period)
    # A hat in time is cut off at the end, where a delay would bring in what was not cut.
    margin = (silence + case.sensors.time_radius + 2 * grid.step) * ("response" in parts)
    has_baseline = resolved.baseline is not None
    return Freedom(
        parts,
        _parameters(inputs, resolved.model.experiment.specimen, parts, has_baseline),
        earliest=-silence,
        latest=case.time.end - margin,
        model_error=medium_error(job, resolved),
        doubt=0.0 if has_baseline else DOUBT,
        # A change in time filters the wave much as a response does.
        least_cut=FAR if inputs.has_changing_unknown else CLEARLY,
    )


def _parameters(inputs: Inputs, specimen: Specimen, parts: set[str], has_baseline: bool) -> Parameters:
    medium, comm, end = inputs.medium, specimen.comm, inputs.case.time.end
    samples = Samples(medium, specimen, specimen.reference_corners)
    density, damping = (max(comm.allgather(samples(name).max(initial=0))) for name in ("density", "damping"))
    wavelength = 2 * math.pi / inputs.band.upper * speed_range(medium, specimen)[0]
    places, which = transducers(inputs.points)
    is_free = _free_axes(inputs, Locator(specimen), places, wavelength)

    # Without a baseline, nothing is fitted that a uniform or a smooth change of an unknown would look like.
    unknowns = {*inputs.unknowns} if not has_baseline else set()
    has_speed = "speed" in parts and "potential" not in unknowns and (has_baseline or "drift" in parts)
    has_damping = "damping" in parts and "damping" not in unknowns
    has_positions = "positions" in parts and is_free.any()
    is_offered = {
        "speed": has_speed,
        "damping": has_damping and damping > 0,
        "added damping": has_damping and (damping == 0 or not medium.is_uniform("damping")),
        "positions": has_positions,
        "edges": has_positions,
        "anisotropy": has_speed and inputs.dimension > 1,
        # In 3D it would widen the stencil of spectral elements tenfold.
        "skew": has_speed and inputs.dimension == 2,
        "background": has_speed and has_baseline and medium.stiffness is None,
    }
    names = [name for name, is_on in is_offered.items() if is_on]
    return Parameters(
        names, places, is_free, which, specimen.bounds, wavelength, inputs.band.upper * end, 2 * density / end
    )


def _free_axes(inputs: Inputs, locator: Locator, places: np.ndarray, wavelength: float) -> np.ndarray:
    """Whether each transducer may move along each axis. One near the boundary moves only along it."""
    axes = np.eye(places.shape[1])

    def stay_inside(moves: np.ndarray) -> np.ndarray:
        """Whether each move stays in the specimen. Moves are (place, any, axis)."""
        points = places[:, None] + MOST_SHIFT * wavelength * moves
        return locator.locate(points.reshape(-1, len(axes)), slack=1e-6).found.reshape(points.shape[:2])

    is_free = stay_inside(axes[None]) & stay_inside(-axes[None])
    corners = np.array(np.meshgrid(*[(-1, 1)] * len(axes))).reshape(len(axes), -1).T
    is_free &= stay_inside(is_free[:, None] * corners).all(axis=1, keepdims=True)
    # A point may lie on the inner face of a layer, and must not enter it.
    return is_free & (not inputs.case.boundary.layer)
