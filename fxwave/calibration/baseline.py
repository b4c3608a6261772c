"""Fits the laboratory and the intact specimen to a measurement, by steps of Levenberg and Marquardt."""

import math
from dataclasses import dataclass

import numpy as np

from fxwave.calibration.alignment import Alignment
from fxwave.calibration.bench import GOOD_ENOUGH, Apparatus, Bench, Freedom, Prediction, Sweep
from fxwave.calibration.laboratory import Laboratory
from fxwave.calibration.parameters import SPECIMEN
from fxwave.calibration.ranges import changed_ranges
from fxwave.calibration.regression import TRACE, LeastSquares
from fxwave.calibration.sampling import filtered
from fxwave.calibration.selection import LINEAR, TRUSTED, Addition
from fxwave.calibration.traces import ROLES, rms
from fxwave.case.thresholds import NEGLIGIBLE

# Limit: of the steps with a sweep each, and of those between two sweeps.
_MOST_STEPS = 12
_AT_FIRST = ("response", "gain", "speed", "damping", "added damping")


@dataclass(frozen=True)
class BaselineFit:
    laboratory: Laboratory
    wave: np.ndarray  # with the common response, as (source, sensor, time)
    heard: np.ndarray  # the readings, without offsets and leak
    unexplained: (
        float  # the share of the readings beyond the noise, raised by what the fit takes up by chance
    )


def fit_baseline(
    bench: Bench, freedom: Freedom, start: Alignment, speed: float, wave: np.ndarray
) -> BaselineFit:
    """`start` aligns the `wave` at that factor on the `speed`."""
    parameters = freedom.parameters
    at, additions = _started(bench, freedom, start, speed, wave)
    for _ in range(_MOST_STEPS):
        at, additions = _improved(at, additions)
        untried = [name for name in parameters.names if name not in at.sweep.slopes]
        if untried and at.moved < LINEAR and at.misses > math.hypot(GOOD_ENOUGH, freedom.model_error):
            at, additions = _with_specimen(at, additions, untried)
        elif at.moved < LINEAR / 4:  # what the derivatives miss is the square of that
            break
        else:
            at = Prediction(at.apparatus, _swept(at), at.amounts)

    response = at.apparatus.response(at.amounts)
    wave = at.wave if response is None else filtered(at.wave, *response)
    unexplained = at.unexplained / at.selection.spare(additions)
    return BaselineFit(Laboratory.of(at), wave, at.apparatus.scale * at.heard, unexplained)


def _started(
    bench: Bench, freedom: Freedom, start: Alignment, speed: float, wave: np.ndarray
) -> tuple[Prediction, list[Addition]]:
    """With the nuisances that most laboratories have, on trial."""
    parameters = freedom.parameters
    origin = parameters.zeros() | {"speed": np.array([math.log(speed) * parameters.phase])}
    usual = [name for name in parameters.names if name not in SPECIMEN]
    sweep = Sweep(origin, wave, {}).with_slopes(bench, parameters, usual)
    apparatus = Apparatus(bench, freedom, start, sweep)
    layout = apparatus.layout
    amounts = apparatus.placed(np.zeros(layout.size), "speed", origin["speed"])
    for role in ROLES:
        amounts = apparatus.placed(amounts, "gains", np.log(np.abs(start.gains[role])), role)
    at = Prediction(apparatus, sweep, amounts)
    # Nothing else has a slope until the phase is right.
    for _ in range(2 * ("response" in layout.shapes_of)):
        at = _step(at, layout.named("response"))
    groups = [*map(layout.group, _AT_FIRST), *(layout.group("gains", role) for role in ROLES)]
    return at, [at.selection.of_owners(group) for group in groups if group]


def _with_specimen(
    at: Prediction, additions: list[Addition], names: list[str]
) -> tuple[Prediction, list[Addition]]:
    """With the derivatives by these further parameters.

    Edges and anisotropy are the simpler cause of what moved transducers explain too, so they get the first turn.
    """
    apparatus, layout = at.apparatus, at.apparatus.layout
    sweep = at.sweep.with_slopes(apparatus.bench, apparatus.freedom.parameters, names)
    at = Prediction(apparatus, sweep, at.amounts)
    additions = [own for own in additions if not (own.chosen & layout.named("positions")).any()]
    groups = (layout.group(name) for name in ("speed", "edges", "anisotropy"))
    additions += [at.selection.of_owners(group) for group in groups if group]
    return _step(at, at.selection.chosen(additions), drops_others=True), additions


def _swept(at: Prediction) -> Sweep:
    """A sweep at the amounts. The derivatives are renewed if it has moved far, but not those that are unused."""
    bench, parameters = at.apparatus.bench, at.apparatus.freedom.parameters
    amounts = at.apparatus.of_parameters(at.amounts)
    sweep = Sweep(amounts, bench.simulate(parameters.deviations(amounts)), at.sweep.slopes)
    if at.moved <= LINEAR:
        return sweep
    names = [name for name in sweep.slopes if name not in SPECIMEN or amounts[name].any()]
    return sweep.with_slopes(bench, parameters, names)


def _improved(at: Prediction, additions: list[Addition]) -> tuple[Prediction, list[Addition]]:
    """Steps that take no sweep. Nuisances are chosen where the steps have settled near the last sweep."""
    for _ in range(_MOST_STEPS):
        before = at.energy
        chosen = at.selection.chosen(additions)
        at = _step(at, chosen)
        if at.energy < (1 - LINEAR) * before:
            continue
        if at.moved > LINEAR:
            break
        at, additions = _with_ranges(at, additions)
        extended = at.selection.extended(additions, at.residual)
        additions = at.selection.pruned(extended, at.residual, at.amounts)
        if np.array_equal(chosen, at.selection.chosen(additions)):
            break
        at = _step(at, at.selection.chosen(additions), drops_others=True)
    return at, additions


def _with_ranges(at: Prediction, additions: list[Addition]) -> tuple[Prediction, list[Addition]]:
    apparatus = at.apparatus
    group = apparatus.layout.group("ranges", TRACE)
    if group is None or not (logs := changed_ranges(apparatus.index, apparatus.values, at.heard)).any():
        return at, additions
    amounts = at.amounts.copy()
    amounts[group.parameters[:, 0]] += logs
    return Prediction(apparatus, at.sweep, amounts), [*additions, at.selection.of_owners(group, logs != 0)]


def _step(at: Prediction, chosen: np.ndarray, *, drops_others: bool = False) -> Prediction:
    """Gains and filters can stand in for each other, but only to first order, so a step may need damping."""
    apparatus, layout = at.apparatus, at.apparatus.layout
    kept = at.amounts * chosen if drops_others else at.amounts
    if apparatus.response(kept):  # it can take any size
        chosen = chosen & ~layout.named("gain")
    # The channels' filters are first fitted afresh, so that the ridge leaves what they share to the common response.
    afresh = kept * ~(chosen & layout.named("delays", "responses"))
    for start, damping in ((afresh, NEGLIGIBLE**2), (kept, NEGLIGIBLE), (kept, 1)):
        amounts = _within_reach(at, _fitted(at, start, chosen, damping))
        trial = Prediction(apparatus, at.sweep, amounts)
        if drops_others or trial.energy < (1 + LINEAR) * at.energy:
            break
    return trial


def _fitted(at: Prediction, start: np.ndarray, chosen: np.ndarray, damping: float) -> np.ndarray:
    """An amount that would pass its limit stays there, and the others are fitted again."""
    regression = at.regression
    weights = at.selection.robust_weights(at.residual)
    lowest, highest = _limits(at)
    for _ in range(2):
        residual = regression.less(at.residual, regression.local(start - at.amounts))
        squares = LeastSquares(regression, chosen, trace_weights=weights, damping=damping)
        amounts = start + squares.amounts(residual)
        is_beyond = chosen & ((amounts < lowest) | (amounts > highest))
        if not is_beyond.any():
            break
        start = np.where(is_beyond, amounts.clip(lowest, highest), start)
        chosen = chosen & ~is_beyond
    return np.where(chosen, amounts.clip(lowest, highest), amounts)


def _limits(at: Prediction) -> tuple[np.ndarray, np.ndarray]:
    parameters = at.apparatus.freedom.parameters
    lowest, highest = np.full(len(at.amounts), -np.inf), np.full(len(at.amounts), np.inf)
    for group in at.regression.groups:
        own = group.parameters
        if group.name in parameters.names:
            lowest[own], highest[own] = parameters.limits(group.name)
        elif group.nuisance.is_gain or group.nuisance.filters is not None:
            lowest[own], highest[own] = at.amounts[own] - TRUSTED, at.amounts[own] + TRUSTED
    return lowest, highest


def _within_reach(at: Prediction, amounts: np.ndarray) -> np.ndarray:
    """The amounts, with those that change the wave drawn back to where its derivatives hold."""
    apparatus, sweep = at.apparatus, at.sweep
    of_wave = apparatus.of_parameters(amounts)
    moved = rms(sweep.traces_at(apparatus.freedom.parameters, of_wave) - sweep.traces) / rms(sweep.traces)
    for name, own in of_wave.items() if moved > TRUSTED else ():
        origin = sweep.amounts[name]
        amounts = apparatus.placed(amounts, name, origin + (own - origin) * TRUSTED / moved)
    return amounts
