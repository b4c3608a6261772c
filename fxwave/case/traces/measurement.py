"""The readings of a case and its baseline, from their files, with an account of all that was left out."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from fxwave import limits
from fxwave.case.phrases import counted, listed, quoted
from fxwave.case.schema import Data
from fxwave.case.tables.matching import TIME_ROUNDING
from fxwave.case.tables.names import Names
from fxwave.case.tables.points import Points, are_near
from fxwave.case.tables.readings import Readings, match_baseline
from fxwave.case.tables.units import parse_unit
from fxwave.case.traces.conversion import common_time_unit, in_one_unit
from fxwave.case.traces.entries import Entries, link
from fxwave.case.traces.files import data_files
from fxwave.case.traces.joining import joined, pre_trigger_noise
from fxwave.case.traces.read import read_recordings
from fxwave.case.traces.recording import OVERLOAD, Expected, few_notes
from fxwave.case.traces.spread import follow_spread
from fxwave.case.traces.thinned_noise import noise_factor
from fxwave.case.traces.thinning import thinned
from fxwave.errors import InputError

_ALMOST_NONE = 0.005  # of a span of time; a wrong prefix leaves a thousandth
_FEW_TIMES = 20  # within the experiment; so few of a long record are no trace of a wave
_REASONS = {
    "early": "before t = 0",
    "late": "after time.end",
    "near": "nearer to their source than data.min_offset",
    "overload": "marked as an overload",
    "thinned": "filtered into fewer, as the wave needs no more (data.thin = false keeps all)",
}


@dataclass(frozen=True)
class Survey:
    name: str  # its time, spelt in one way, which stays the same when earlier surveys are added
    label: str  # as the list writes it
    time: float
    file: Path
    paths: list[Path] = field(default_factory=list)  # that the file's name stands for
    remark: str = ""  # on how its time was read


@dataclass(frozen=True)
class Measurement:
    readings: Readings
    baseline: np.ndarray | None  # beside the readings
    files: dict[str, list[Path]]  # by the key that names them
    left_out: dict[str, int]  # samples of the data, by reason
    noise: dict[str, float]  # what the pre-trigger samples show for the keys `noise` and `baseline_noise`
    notes: list[str]
    unit: str = ""  # of the readings, if the files name one
    time_unit: str = ""
    surveys: list[Survey] = field(default_factory=list)
    noise_factors: dict[str, float] = field(default_factory=dict)
    """By which thinning has lowered the levels that the keys `noise` and `baseline_noise` state."""


@dataclass
class FileSet:
    """The data or the baseline."""

    paths: list[Path]
    parts: list[Entries] = field(default_factory=list)  # up to the end of the experiment
    left_out: Counter[str] = field(default_factory=Counter)
    channels: list[str] = field(default_factory=list)
    spare: list[str] = field(default_factory=list)
    span: tuple[float, float] = (np.inf, -np.inf)
    notes: list[str] = field(default_factory=list)  # of the readers
    rounding: float = 0.0  # of printed times


def read_measurement(
    table: Data,
    sources: Points,
    sensors: Points,
    end: float,
    longest_step: Callable[[], float] | None = None,
    shared: dict[str, FileSet] | None = None,
) -> Measurement:
    """Dense traces are thinned to `longest_step`, if there is one. Surveys keep their baseline in `shared`."""
    given = {
        key: files for key, files in (("data.file", table.file), ("data.baseline", table.baseline)) if files
    }
    known = shared or {}
    records = [
        known.get(key) or _read(files, table, sources, sensors, end, longest_step)
        for key, files in given.items()
    ]
    if shared is not None and table.baseline:
        shared["data.baseline"] = records[1]
    data, parts = records[0], [part for record in records for part in record.parts]
    time_unit = common_time_unit(parts)
    parts, unit, unit_notes = in_one_unit(parts)
    readings: list[Readings] = []
    noise: dict[str, float] = {}
    factors: dict[str, float] = {}

    def is_fitted(part: Entries) -> np.ndarray:
        source, sensor = np.broadcast_arrays(part.source, part.sensor)
        is_near = are_near(sources, sensors, source.ravel(), sensor.ravel(), table.min_offset)
        return (part.time[:, None] >= 0) & ~is_near.reshape(source.shape)

    for record, key in zip(records, ("noise", "baseline_noise"), strict=False):
        own, parts = parts[: len(record.parts)], parts[len(record.parts) :]
        if not own:
            raise InputError(f"{record.paths[0]}: every reading is missing")
        _require_mapped_channels(record, table)
        _require_overlap(record, table, end, time_unit)
        early, within = _split(
            joined(own, sources.names, sensors.names, end), record, table, sources, sensors
        )
        readings.append(within)
        noise |= {key: level} if (level := pre_trigger_noise(early, within)) else {}
        if stated := getattr(table, key):
            factors[key] = noise_factor(stated, own, is_fitted)

    kept, baseline = readings[0], None
    if len(readings) > 1:
        rounding = max(record.rounding for record in records)
        kept, baseline = match_baseline(*readings, where=records[1].paths[0], rounding=rounding)
    files = {key: record.paths for key, record in zip(given, records, strict=True)}
    left_out = {reason: data.left_out[reason] for reason in _REASONS if data.left_out[reason]}
    notes = describe_left_out(left_out)
    notes += [f"Left out: channels that are no sensor, {listed(data.spare)}."] * bool(data.spare)
    notes += few_notes(note for record in records for note in record.notes)
    if table.time_scale is None and parse_unit(time_unit).factor != 1:
        notes.append(
            f"The times are in {time_unit}. Without data.time_scale, that is taken as the case's unit."
        )
    return Measurement(
        kept, baseline, files, left_out, noise, notes + unit_notes, unit, time_unit, noise_factors=factors
    )


def describe_left_out(counts: dict[str, int]) -> list[str]:
    return [f"Left out: {counted(count, 'sample')} {_REASONS[reason]}." for reason, count in counts.items()]


def _read(
    given: Path | list[Path],
    table: Data,
    sources: Points,
    sensors: Points,
    end: float,
    longest_step: Callable[[], float] | None,
) -> FileSet:
    """File by file, so that only one is held at its full length."""
    files = data_files(given, sources.names, sensors.names, all_fire=table.surveys is None)
    expected = Expected(
        Names(sources.names, "source"), Names(sensors.names, "sensor"), Names(list(table.channels), "channel")
    )
    record, slack = FileSet([file.path for file in files]), TIME_ROUNDING * end
    held = 0
    for file in files:
        _, recordings = read_recordings(file.path, expected)
        linked, spare = link(recordings, file, expected, table)
        record.channels += [name for recording in recordings for name in recording.sensors.names]
        record.notes += dict.fromkeys(note for recording in recordings for note in recording.notes)
        record.rounding = max(record.rounding, (table.time_scale or 1) * max(r.rounding for r in recordings))
        record.spare = list(dict.fromkeys([*record.spare, *spare]))
        for whole in linked:
            record.span = min(record.span[0], whole.time.min()), max(record.span[1], whole.time.max())
            early, late = (
                whole.value.shape[1] * np.sum(rows)
                for rows in (whole.time < -slack, whole.time > end + slack)
            )
            overloads = (np.abs(whole.value) >= OVERLOAD) & (np.abs(whole.value) < 1.01 * OVERLOAD)
            sound = (
                replace(whole, value=np.where(overloads, np.nan, whole.value)) if overloads.any() else whole
            )
            parts = thinned(sound, end, longest_step) if longest_step else [sound]
            parts = [part.take(np.flatnonzero(part.time <= end + slack)) for part in parts]
            within = sum(part.value.shape[1] * np.sum(part.time >= -slack) for part in parts)
            counts = {"early": early, "late": late, "thinned": whole.value.size - early - late - within}
            record.left_out.update({k: int(n) for k, n in (counts | {"overload": overloads.sum()}).items()})
            record.parts += parts
            held += sum(part.value.size for part in parts)
        if held > limits.READINGS:
            raise InputError(
                f"{file.path}: the files have more than the limit of {limits.READINGS:,} readings"
            )
    record.parts, notes = follow_spread(record.parts, sensors, is_mapped=any(table.channels.values()))
    record.notes += notes
    return record


def _split(
    samples: Readings, record: FileSet, table: Data, sources: Points, sensors: Points
) -> tuple[Readings, Readings]:
    """Those before the experiment, and those that are fitted."""
    is_early, is_missing = samples.time < 0, np.isnan(samples.value)
    is_near = are_near(sources, sensors, samples.source, samples.sensor, table.min_offset)
    record.left_out["near"] = int(np.sum(is_near & ~is_early))
    is_wanted = ~is_early & ~is_near
    if not is_wanted.any() and is_near.any():
        raise InputError("data.min_offset: no sensor is that far from its source, so no reading is left")
    if not (is_wanted & ~is_missing).any():
        raise InputError(f"{record.paths[0]}: every reading is missing")
    within = replace(samples.take(is_wanted & ~is_missing), missing=int(np.sum(is_wanted & is_missing)))
    return samples.take(is_early & ~is_missing), within


def _require_mapped_channels(record: FileSet, table: Data) -> None:
    mapped, channels = Names(list(table.channels), "channel"), list(dict.fromkeys(record.channels))
    used = {mapped.find_heading(name) for name in channels}
    for index, (channel, sensor) in enumerate(table.channels.items()):
        if sensor and index not in used:
            raise InputError(
                f"data.channels: {record.paths[0]} has no channel {quoted(channel)}, only {listed(channels)}"
            )


def _require_overlap(record: FileSet, table: Data, end: float, unit: str) -> None:
    """Times in a smaller unit than the case's go on a thousand times too long."""
    first, last = record.span
    within = np.unique(
        np.concatenate([part.time[part.time >= -TIME_ROUNDING * end] for part in record.parts])
    )
    is_doubtful = table.time_scale is None or (len(within) < _FEW_TIMES and table.time_scale != 1)
    if not len(within) or (end < _ALMOST_NONE * last and is_doubtful):
        named = f" Its unit of time is {quoted(unit)}." if unit else ""
        raise InputError(
            f"{record.paths[0]}: its times run from {first:.6g} to {last:.6g}, but the experiment from 0 to "
            f"time.end = {end:.6g}.{named} Check data.time_scale, the factor on the file's times, and data.time_origin"
            + (
                "; if the times are right, state time_scale = 1"
                if len(within) and table.time_scale is None
                else ""
            )
        )
