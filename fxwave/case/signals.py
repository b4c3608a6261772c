"""The time signals of the sources."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from fxwave.case.formulas.formula import Formula
from fxwave.case.phrases import counted, quoted
from fxwave.case.schema import Burst, Ricker, Sampled, Signal
from fxwave.case.tables.samples import Samples, read_samples
from fxwave.errors import InputError

RICKER_DELAY = 1.5  # periods
# A time step may miss the first or the last sample by this share of the table's span.
EDGE_ROUNDING = 1e-9


@np.errstate(all="ignore")  # overflow is reported at the end, by source
def sample_signals(signal: Signal | list[Signal], *, names: Sequence[str], times: np.ndarray) -> np.ndarray:
    """The value of `case.sources.signal` at each time, for each source: (len(times), len(names))."""
    if isinstance(signal, list) and len(signal) != len(names):
        cause = f"{counted(len(signal), 'signal')} for {counted(len(names), 'source')}"
        raise InputError(f"sources.signal: {cause}; give one for each, or one without a list")
    times = np.asarray(times, dtype=np.float64)

    # Sources that share a signal or a file share the work. Nothing outlives the call, as files can change.
    @cache
    def table(path: Path) -> dict[str, Samples]:
        return read_samples(path, names)

    @cache
    def closed_form(item: float | str | Ricker | Burst, where: str) -> np.ndarray:
        if isinstance(item, Ricker):
            return _ricker(item, times)
        if isinstance(item, Burst):
            return _burst(item, times)
        return Formula(item, variables="t", where=where)(t=times)

    values = np.empty((len(times), len(names)))
    for column, name in enumerate(names):
        item, suffix = (signal[column], f"[{column + 1}]") if isinstance(signal, list) else (signal, "")
        if not isinstance(item, Sampled):
            values[:, column] = closed_form(item, f"sources.signal{suffix}")
        elif name in table(item.file):
            values[:, column] = item.amplitude * _interpolated(table(item.file)[name], times, item.file)
        else:
            raise InputError(f'{item.file}: no column is headed {quoted(name)} or "value"')
    for _, column in np.argwhere(~np.isfinite(values))[:1]:
        raise InputError(f"sources.signal: the signal of source {quoted(names[column])} overflows")
    return values


def _ricker(wavelet: Ricker, times: np.ndarray) -> np.ndarray:
    delay = RICKER_DELAY / wavelet.frequency if wavelet.delay is None else wavelet.delay
    square = (np.pi * wavelet.frequency * (times - delay)) ** 2
    return wavelet.amplitude * (1 - 2 * square) * np.exp(-square)


def _burst(burst: Burst, times: np.ndarray) -> np.ndarray:
    periods = burst.frequency * (times - burst.delay)
    window = np.sin(np.pi * periods / burst.cycles) ** 2 * ((periods > 0) & (periods < burst.cycles))
    return burst.amplitude * window * np.sin(2 * np.pi * periods)


def _interpolated(samples: Samples, times: np.ndarray, path: Path) -> np.ndarray:
    from scipy.interpolate import CubicSpline

    knots, values = samples
    start, span = knots[0], knots[-1] - knots[0]
    share = (times - start) / span
    inside = np.abs(share - 0.5) <= 0.5 + EDGE_ROUNDING
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            spline = CubicSpline((knots - start) / span, values)
    except (ValueError, FloatingPointError):
        raise InputError(
            f"{path}: no spline fits the samples; their times or values differ too widely"
        ) from None
    return np.where(inside, spline(np.clip(share, 0, 1)), 0.0)
