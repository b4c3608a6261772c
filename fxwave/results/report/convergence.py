"""The figure of the residual against its stopping level."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from fxwave.case.phrases import percent
from fxwave.results.report.style import BLUE, MUTED, RED, as_chart, new_figure


def convergence_figure(history: Sequence[dict[str, Any]], target: float | None) -> Figure:
    figure = new_figure(3.2)
    axes = figure.subplots()
    rounds = np.array([step.get("round", 0) for step in history])
    restarts = np.flatnonzero(np.diff(rounds)) + 1
    steps = np.insert(np.arange(1.0, len(history) + 1), restarts, np.nan)  # NaN breaks the curve.
    for key, label, colour in (("residual", "residual", RED), ("held_out", "held-out readings", BLUE)):
        values = np.array([step.get(key) or np.nan for step in history])
        if np.isfinite(values).any():
            axes.plot(
                steps, np.insert(values, restarts, np.nan), "o-", color=colour, markersize=4, label=label
            )
    if target:
        axes.axhline(target, color=MUTED, linestyle="--", linewidth=1.1, label="stopping level")
    for restart in restarts:
        legend = "restart" if restart == restarts[0] else ""
        axes.axvline(restart + 0.5, color=MUTED, linestyle=":", linewidth=1, label=legend)

    axes.set(xlabel="outer step", ylabel="relative to the data", yscale="log", xlim=(0.5, len(history) + 0.5))
    low, high = axes.get_ylim()
    axes.set_ylim(low / 1.3, high * 1.3)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7) if high < 30 * low else (1,)))
    axes.yaxis.set_major_formatter(lambda value, _: percent(value))
    axes.yaxis.set_minor_formatter(NullFormatter())
    as_chart(axes)
    figure.legend(loc="outside upper center", ncols=4)
    return figure
