"""What was calibrated and left out, for the summary and in words."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fxwave.calibration.bench import GOOD_ENOUGH
from fxwave.calibration.channels import Channel
from fxwave.calibration.laboratory import Laboratory
from fxwave.calibration.procedure import Calibrated
from fxwave.calibration.ranges import GROSS
from fxwave.calibration.traces import ROLES, rms
from fxwave.case.phrases import counted, listed, percent
from fxwave.case.thresholds import FAINT, FAR, NEGLIGIBLE
from fxwave.jobs.preparing.inspection import Findings
from fxwave.wave.inputs import Inputs
from fxwave.wave.stepping.band import SIGNAL_SAMPLES

_MANY_FAULTY = 1 / 6  # of the sensors or the sources


def describe_calibration(inputs: Inputs, calibration: Calibrated | None) -> Findings:
    findings = Findings()
    if calibration is None:
        return findings
    repairs, table = calibration.readout.repairs, calibration_table(inputs, calibration)
    lost = calibration.readout.lost_channels()
    reasons = {
        channel: why + " in some surveys" * (channel not in lost) for channel, why in repairs.left_out.items()
    }
    for role in ROLES:
        names, problems = inputs.points[role].names, []
        for reason in dict.fromkeys(reasons.values()):
            own = [names[number] for (kind, number), why in reasons.items() if (kind, why) == (role, reason)]
            problems += [f"{_are(role, own)} {reason}, and left out"] * bool(own)
        if own := table["reversed"][f"{role}s"]:
            problems.append(f"{_are(role, own)} wired the wrong way round, which is repaired")
        problems += [
            f"{_are(role, pair)} swapped, which is repaired" for pair in table["swapped"][f"{role}s"]
        ]
        # Faults are found by comparing a channel with the others, and a lost one leaves its region unseen.
        mended = set() if role == "source" else set(repairs.channels) - repairs.left_out.keys()
        if (count := sum(kind == role for kind, _ in (*lost, *mended))) > _MANY_FAULTY * len(names):
            findings.warnings.append(
                f"{'. '.join(problems)}. That is {count} of only {counted(len(names), role)}, so check the wiring "
                "and the positions before you rely on the result."
            )
        else:
            findings.cautions += [f"{problem}." for problem in problems]
    if late := calibration.late:
        shots = listed(list(dict.fromkeys(inputs.sources.names[shot.source] for shot in late)))
        delay = max((shot.delay for shot in late), key=abs)
        findings.cautions.append(
            f"The trigger has moved since the baseline, by up to {delay:.3g}, which is undone. It concerns {shots}."
        )
    findings.notes += [
        f"Left out: {counted(count, 'reading')}, {why}." for why, count in repairs.readings.items()
    ]

    if not (inputs.measurement and inputs.measurement.unit):  # with a unit, a scale is no surprise
        findings.notes += describe_scale(table["scale"])
    if fitted := "; ".join(_fitted_parts(table)):
        if calibration.misfits:
            before, after = map(percent, calibration.misfits)
            findings.notes.append(
                f"Calibrated on the baseline, from a misfit of {before} to {after}: {fitted}."
            )
        elif calibration.laboratory.fitted:
            findings.notes.append(f"Calibrated on the data themselves, for lack of a baseline: {fitted}.")
    if calibration.misfits:
        missed = math.sqrt(max(calibration.misfits[1] ** 2 - inputs.baseline_noise**2, 0))
        cause = "Check the medium, the boundary, the positions, the signal and the resolution."
        if calibration.delay < -calibration.readout.index.period / 4:
            cause = f"The readings seem early by {-calibration.delay:.3g}; check data.time_origin."
        message = f"The calibrated model misses the baseline by {percent(missed)}, and the map may be as far off. {cause}"
        if missed > FAINT:
            (findings.warnings if missed > FAR * FAINT else findings.cautions).append(message)
    return findings


def describe_scale(scale: float) -> list[str]:
    """Nothing for a scale that gains alone would give."""
    if 1 / GROSS < scale < GROSS:
        return []
    return [
        f"The readings are {scale:.3g} times the model's, as is usual for volts. If they should have the "
        "model's unit, check the amplitude of sources.signal."
    ]


def calibration_table(inputs: Inputs, calibration: Calibrated) -> dict[str, Any]:
    """What the case has right is 1, 0 or empty."""
    readout, deviations, laboratory = calibration.readout, calibration.deviations, calibration.laboratory
    index, repairs = readout.index, readout.repairs

    def name(channel: Channel) -> str:
        return inputs.points[channel[0]].names[channel[1]]

    def by_name(role: str, values: np.ndarray) -> dict[str, Any]:
        return {name((role, number)): values[number].tolist() for number in np.unique(index.channel[role])}

    gains = {
        role: laboratory.gains[role].copy() if laboratory.gains else np.ones(index.size[role])
        for role in ROLES
    }
    for role, number in repairs.reversed:
        gains[role][number] = -abs(gains[role][number])
    size = rms(readout["factor"] * readout["data"])
    offsets = readout["added"] - index.centred(readout["added"])
    return {
        "scale": laboratory.scale,
        "gains": {f"{role}s": by_name(role, gains[role]) for role in ROLES},
        "reversed": {f"{role}s": [name(own) for own in repairs.reversed if own[0] == role] for role in ROLES},
        "swapped": {
            f"{role}s": [list(map(name, pair)) for pair in repairs.swapped if pair[0][0] == role]
            for role in ROLES
        },
        "offsets": rms(offsets) / size,
        "leak": rms(readout["added"] - offsets) / size,
        "speed": deviations.speed / calibration.drift,
        "damping": deviations.damping,
        "added_damping": deviations.added_damping,
        "delay": _delay(inputs) if deviations.response else 0.0,
        "response": deviations.response
        and {key: own.tolist() for key, own in vars(deviations.response).items()},
        "responses": {
            f"{role}s": by_name(role, np.column_stack([own.delays[0], own.distortions[0]]))
            for role, own in (laboratory.channels or {}).items()
            if laboratory.filters is not None
        },
        **_specimen(laboratory, by_name),
        "drift": {"speed": calibration.drift, "gain": 1.0}
        if calibration.misfits or len(inputs.surveys) > 1
        else None,
        "baseline_misfit": calibration.misfits
        and dict(zip(("before", "after"), calibration.misfits, strict=True)),
    }


def _specimen(laboratory: Laboratory, by_name: Callable[[str, np.ndarray], dict[str, Any]]) -> dict[str, Any]:
    """The transducers' shifts, and what was learnt of the intact specimen."""
    parameters, amounts = laboratory.parameters, laboratory.amounts
    table: dict[str, Any] = {"shifts": {}, "edges": None, "anisotropy": None, "background": None}
    if parameters is None or amounts is None:
        return table
    shifts = parameters.lengths(amounts["positions"]) * parameters.is_free
    if shifts.any():
        table["shifts"] = {
            f"{role}s": by_name(role, shifts[own]) for role, own in parameters.transducers.items()
        }
    if amounts["edges"].any():
        table["edges"] = parameters.lengths(amounts["edges"]).reshape(2, -1).tolist()
    if amounts["anisotropy"].any() or amounts["skew"].any():
        table["anisotropy"] = parameters.anisotropy(amounts).tolist()
    if background := laboratory.deviations.background:
        corners = np.linspace(parameters.bounds[0], parameters.bounds[1], 9).T
        factors = background(np.stack(np.meshgrid(*corners), axis=-1).reshape(-1, len(corners)))
        table["background"] = [factors.min(), factors.max()]
    return table


def excluded_table(inputs: Inputs, calibration: Calibrated | None, outliers: int = 0) -> dict[str, Any]:
    repairs = calibration.readout.repairs if calibration else None
    left_out = calibration.readout.lost_channels() if calibration else []
    overloads = inputs.measurement.left_out.get("overload", 0) if inputs.measurement else 0
    return {
        **{
            f"{role}s": [inputs.points[role].names[n] for kind, n in left_out if kind == role]
            for role in ROLES[::-1]
        },
        "readings": overloads + outliers + (repairs.readings.total() if repairs else 0),
    }


def _fitted_parts(table: dict[str, Any]) -> list[str]:
    gains = np.abs([gain for role in table["gains"].values() for gain in role.values()])
    shifts = [math.hypot(*shift) for role in table["shifts"].values() for shift in role.values()]
    own = [response for role in table["responses"].values() for response in role.values()]
    delays, distortions = np.abs([[0, 0], *own]).max(axis=0)
    speeds = np.linalg.eigvalsh(table["anisotropy"] or [[1]])
    parts = {
        f"speed × {table['speed']:.4f}": abs(table["speed"] - 1) > 1e-12,
        f"damping × {table['damping']:.3g}": table["damping"] != 1,
        f"added damping {table['added_damping']:.3g}": table["added_damping"] != 0,
        f"a response with a delay of {table['delay']:.3g}": table["response"],
        f"channels with their own delays of up to {delays:.2g}": delays,
        f"channels whose responses differ by up to {percent(distortions)}": distortions > GOOD_ENOUGH,
        f"edges off by up to {np.abs(table['edges'] or 0).max():.2g}": table["edges"],
        f"an anisotropy of {percent(speeds[-1] / speeds[0] - 1)}": table["anisotropy"],
        f"a speed that varies by {percent(np.ptp(table['background'] or 0))}": table["background"],
        f"gains from {gains.min():.2f} to {gains.max():.2f}": (gains != 1).any(),
        f"positions off by up to {max(shifts, default=0):.2g}": shifts,
        f"offsets of {percent(table['offsets'])}": table["offsets"] > NEGLIGIBLE,
        f"a leak of {percent(table['leak'])}": table["leak"] > NEGLIGIBLE,
    }
    return [part for part, is_fitted in parts.items() if is_fitted]


def _delay(inputs: Inputs) -> float:
    """How much later the envelope of the signals that are sent rises than that of the stated ones."""
    times = np.linspace(0, inputs.case.time.end, SIGNAL_SAMPLES // 4)

    def rise(signals: np.ndarray) -> float:
        analytic = np.fft.ifft(np.fft.rfft(signals, 2 * len(times), axis=0), 2 * len(times), axis=0)
        envelope = np.abs(analytic[: len(times)]).sum(axis=1)
        return float(times[np.argmax(envelope > 0.7 * envelope.max())])

    return rise(inputs.signals(times)) - rise(inputs.stated_signals(times))


def _are(role: str, names: list[str]) -> str:
    return (
        f"{role.capitalize()} {names[0]} is"
        if len(names) == 1
        else f"{role.capitalize()}s {listed(names)} are"
    )
