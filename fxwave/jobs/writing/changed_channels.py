"""The channels and traces that have changed since the baseline, for the summary and in words."""

import math
from typing import Any

import numpy as np

from fxwave.calibration.bench import GOOD_ENOUGH
from fxwave.calibration.regression import TRACE, TRANSDUCER
from fxwave.calibration.traces import ROLES
from fxwave.case.phrases import counted, listed, percent
from fxwave.jobs.inverting.instrument import Instrument
from fxwave.wave.inputs import Inputs

# Limit: of the channels or traces that a note names one by one.
_MOST_NAMED = 3

Change = dict[str, Any]


def changed_channels(
    inputs: Inputs, instrument: Instrument, amounts: np.ndarray, residual: float
) -> dict[str, list[Change]]:
    """By `sources`, `sensors` and `traces`. Smaller changes than the `residual` could be its noise, and are left out."""
    calibration, regression = instrument.calibration, instrument.explanation.regression
    index, middle = regression.index, calibration.reference.spectra.middle
    least = max(2 * GOOD_ENOUGH, residual)
    radians = np.zeros((index.survey_of_trace.max() + 1, max(map(max, index.transducers.values())) + 1))
    if moves := regression.group("positions", TRANSDUCER):
        radians[moves.survey, moves.number] = np.linalg.norm(amounts[moves.parameters], axis=1)

    def in_survey(survey: int) -> Change:
        return {"survey": inputs.surveys[survey].label} if inputs.surveys else {}

    table: dict[str, list[Change]] = {}
    for role, effects in instrument.effects(amounts).items():
        moved = radians[:, index.transducers[role]]
        kinds = {
            "gain": (effects.gains, np.exp(effects.gains)),
            "delay": (effects.delays * middle, effects.delays),
            "distortion": (effects.distortions, effects.distortions),
            "shift": (moved, moved * calibration.wavelength / (2 * math.pi)),
        }
        is_notable = {kind: np.abs(sizes) > least for kind, (sizes, _) in kinds.items()}
        table[f"{role}s"] = [
            {"name": inputs.points[role].names[number]}
            | in_survey(survey)
            | {
                kind: float(kinds[kind][1][survey, number])
                for kind in kinds
                if is_notable[kind][survey, number]
            }
            for survey, number in np.argwhere(np.logical_or.reduce(list(is_notable.values())))
        ]

    ranges = regression.group("ranges", TRACE)
    logs = amounts[ranges.parameters[:, 0]] if ranges else np.zeros(0)
    table["traces"] = [
        {role: inputs.points[role].names[index.channel_of_trace[role][trace]] for role in ROLES}
        | in_survey(index.survey_of_trace[trace])
        | {"gain": math.exp(logs[trace])}
        for trace in np.flatnonzero(logs)
    ]
    return table


def describe_changes(table: dict[str, list[Change]], *, has_baseline: bool) -> list[str]:
    lead = "Changed since the baseline" if has_baseline else "Unlike the others"
    notes = []
    by_name: dict[str, dict[str, list[Change]]] = {}
    for role in ROLES:
        for change in table[f"{role}s"]:
            by_name.setdefault(change["name"], {}).setdefault(role, []).append(change)
    if len(by_name) > _MOST_NAMED:
        every = [change for role in ROLES for change in table[f"{role}s"]]
        notes.append(
            f"{lead}, and kept out of the map: {listed(list(by_name))}, at most by {_largest(every)}."
        )
    elif by_name:
        named = (_one(name, roles) for name, roles in by_name.items())
        notes.append(f"{lead}, and kept out of the map: {'; '.join(named)}.")
    if traces := table["traces"]:
        first = [f"{own['source']} to {own['sensor']} (× {own['gain']:.2g})" for own in traces[:_MOST_NAMED]]
        others = f", and {len(traces) - len(first)} more" * (len(traces) > len(first))
        notes.append(
            f"The range of {counted(len(traces), 'trace')} has changed, which is undone: {', '.join(first)}{others}."
        )
    return notes


def _one(name: str, roles: dict[str, list[Change]]) -> str:
    changes = [change for own in roles.values() for change in own]
    since = f" from {changes[0]['survey']} on" if "survey" in changes[0] else ""
    return f"{'transducer' if len(roles) > 1 else next(iter(roles))} {name}{since}, by {_largest(changes)}"


def _largest(changes: list[Change]) -> str:
    def values(kind: str) -> list[float]:
        return [change[kind] for change in changes if kind in change]

    parts = []
    if gains := values("gain"):
        parts.append(f"a gain of {max(gains, key=lambda gain: abs(math.log(gain))):.2f}")
    if delays := values("delay"):
        parts.append(f"a delay of {max(delays, key=abs):.3g}")
    if distortions := values("distortion"):
        parts.append(f"{percent(max(distortions))} in its response")
    if shifts := values("shift"):
        parts.append(f"a shift of {max(shifts):.2g}")
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
