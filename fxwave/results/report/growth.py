"""The figure of how the regions grew from survey to survey."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fxwave.results.regions import is_relative
from fxwave.results.report.style import GREY, as_chart, label_axis, new_figure


def growth_figure(regions: list[dict[str, Any]], times: np.ndarray) -> Figure:
    names = list(dict.fromkeys(region["unknown"] for region in regions))
    figure = new_figure(2.8)
    panels = dict(zip(names, figure.subplots(1, len(names), squeeze=False)[0], strict=True))
    for number, region in enumerate(regions, start=1):
        axes, unit = panels[region["unknown"]], 100 if is_relative(region) else 1
        depths, bars = (unit * np.array(region["growth"][key]) for key in ("depth", "error_bar"))
        axes.errorbar(times, depths, 2 * bars, marker="o", markersize=3, capsize=2, label=f"region {number}")
        axes.set_ylabel(f"change of the {region['unknown']}" + " (%)" * is_relative(region))
    for axes in panels.values():
        axes.axhline(0, color=GREY, linewidth=0.8)
        label_axis(axes.xaxis, "slow time", times)
        axes.legend()
        as_chart(axes)
    return figure
