"""Even times that lost digits when they were printed."""

import numpy as np

FEWEST_TIMES = 20  # samples; fewer could be irregular and still lie near a line
_FEWEST_ODD_STEPS = 3  # one or two are rows that are absent or doubled
_HARMLESS = 0.01  # of a step
_MOST_DIGITS = 9


def evened(times: np.ndarray) -> np.ndarray:
    """The even times that round to these, if there are such. Otherwise these themselves."""
    steps = np.diff(times)
    if len(times) < FEWEST_TIMES or not np.isfinite(times).all() or steps.min() < 0 or not steps.any():
        return times
    slack = _HARMLESS * steps.mean()
    usual = np.quantile(steps, 0.5, method="lower")
    if np.count_nonzero(np.abs(steps - usual) > slack) < _FEWEST_ODD_STEPS:
        return times
    rows = np.arange(len(times))
    digit = _last_digit(times)
    step, start = np.polyfit(rows, times, 1, w=digit.min() / digit)
    # A record that seems to start at a round time, such as 0, most likely does.
    start = times[0] if abs(start - times[0]) < digit[0] / 10 else start
    even = start + step * rows
    # The fitted line is itself a little off, so it gets more than half a digit.
    return even if (np.abs(even - times) <= 0.65 * digit + slack).all() else times


def _last_digit(times: np.ndarray) -> np.ndarray:
    """The worth of each time's last digit, whether the decimals or the significant digits were fixed."""
    sizes = np.abs(times)
    decades = 10 ** np.floor(np.log10(np.maximum(sizes, sizes[sizes > 0].min())) + 1e-12)
    return np.maximum(_divisor(times, np.full(len(times), decades.max())), _divisor(times, decades))


def _divisor(times: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """The largest of `unit`, a tenth of it, and so on, of which the times are whole multiples."""
    for _ in range(_MOST_DIGITS):
        multiples = times / unit
        if np.abs(multiples - np.round(multiples)).max() < 1e-5:
            break
        unit = unit / 10
    return unit
