"""Measured against fitted readings: a few traces in full, and the misfit of all."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from PIL import Image

from fxwave.results.record import Layout, Traces
from fxwave.results.report.colours import misfit_scale
from fxwave.results.report.film import Film, PicturePanel
from fxwave.results.report.style import GREY, INK, RED, as_chart, label_axis, new_figure, short

_DENSE = 150  # Readings in a trace, beyond which single dots cannot be told apart.


class Fit:
    """The readings, grouped into one trace for each source and sensor."""

    def __init__(self, traces: Traces, sources: Layout, sensors: Layout) -> None:
        self._traces, self._sources, self._sensors = traces, sources.names, sensors.names
        self._known = np.isfinite(traces.measured) & np.isfinite(traces.fitted)
        self._pair = traces.source.astype(np.int64) * len(sensors.names) + traces.sensor
        self._strength = self._root_mean_square(traces.measured)
        self._misfit = self._root_mean_square(traces.measured - traces.fitted)

    def _root_mean_square(self, values: np.ndarray) -> np.ndarray:
        """The root mean square by pair of source and sensor, and NaN for a pair without readings."""
        pair, pairs = self._pair[self._known], len(self._sources) * len(self._sensors)
        with np.errstate(invalid="ignore"):
            return np.sqrt(
                np.bincount(pair, values[self._known] ** 2, pairs) / np.bincount(pair, minlength=pairs)
            )

    def chosen(self) -> dict[int, str]:
        """Up to six pairs and the reason for each. The worst come first, so the choice cannot flatter."""
        present = np.flatnonzero(np.isfinite(self._misfit))
        by_strength = present[np.argsort(-self._strength[present])]
        ranked = {
            "largest misfit": present[np.argsort(-self._misfit[present])],
            "strong signal": by_strength,
            "typical signal": np.roll(by_strength, -(len(present) // 2)),
        }
        chosen: dict[int, str] = {}
        for reason, pairs in ranked.items():
            chosen |= dict.fromkeys([int(pair) for pair in pairs[:6] if pair not in chosen][:2], reason)
        return chosen

    def traces_figure(self, unit: str | None = None) -> Figure:
        chosen = self.chosen()
        columns = min(len(chosen), 2)
        rows = -(-len(chosen) // columns)
        figure = new_figure(1.85 * rows + 0.3)
        for place, (pair, reason) in enumerate(chosen.items(), start=1):
            axes = figure.add_subplot(rows, columns, place)
            source, sensor = divmod(pair, len(self._sensors))
            axes.set_title(f"{short(self._sources[source])} → {short(self._sensors[sensor])}", size=9.5)
            axes.set_title(reason, loc="right", size=8.5, color=axes.xaxis.label.get_color())
            self._draw_trace(axes, pair, f"reading ({unit})" if unit else "reading")
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
        return figure

    def _draw_trace(self, axes: Axes, pair: int, label: str) -> None:
        traces, readings = self._traces, np.flatnonzero(self._known & (self._pair == pair))
        readings = readings[np.argsort(traces.time[readings])]
        time, measured, fitted = traces.time[readings], traces.measured[readings], traces.fitted[readings]
        if traces.uncalibrated is not None:
            axes.plot(
                time,
                traces.uncalibrated[readings],
                "--",
                color="#5b8fc7",
                linewidth=0.8,
                label="before calibration",
            )
        if len(readings) > _DENSE:
            axes.plot(time, measured, color=GREY, linewidth=2.2, label="measured", rasterized=True)
            axes.plot(time, fitted, color=RED, linewidth=0.8, label="fitted", rasterized=True)
        else:
            axes.plot(
                time, measured, "o", color=INK, markersize=4.5, fillstyle="none", mew=0.8, label="measured"
            )
            axes.plot(time, fitted, ".-", color=RED, linewidth=1, markersize=3, label="fitted")
        label_axis(axes.xaxis, "t", time)
        label_axis(axes.yaxis, label, [measured, fitted])
        as_chart(axes)

    def misfit_figure(self) -> Film:
        """A table of colours, in which a faulty sensor is a dark column and a faulty source a dark row."""
        typical = np.sqrt(np.nanmean(self._strength**2)) or 1.0
        percent = (100 * self._misfit / typical).reshape(len(self._sources), len(self._sensors))
        film = Film(new_figure(1.35 + 0.2 * np.clip(len(self._sources), 3, 16)))
        axes = film.figure.subplots()
        axes.set(xlim=(-0.5, len(self._sensors) - 0.5), ylim=(-0.5, len(self._sources) - 0.5))
        _name_ticks(axes.xaxis, "sensor", self._sensors, most=45, rotation=90)
        _name_ticks(axes.yaxis, "source", self._sources, most=16, rotation=0)
        scale = misfit_scale(np.nanmax(percent))
        picture = scale.paint(_worst_of_neighbours(percent, most=400))
        film.panels.append(PicturePanel(axes, [picture.resize((1600, 400), Image.Resampling.NEAREST)]))
        scale.add_bar([axes])
        return film


def gains_figure(summary: dict[str, Any], sources: Layout, sensors: Layout) -> Figure | None:
    """None if no channel differs from the others."""
    gains, layouts = (summary.get("calibration") or {}).get("gains"), {"sources": sources, "sensors": sensors}
    if not gains or not any(summary["excluded"][role] or set(gains[role].values()) - {1} for role in layouts):
        return None
    figure = new_figure(2.2)
    widths = [len(layout.names) + 3 for layout in layouts.values()]
    for axes, (role, layout) in zip(
        figure.subplots(1, 2, sharey=True, width_ratios=widths), layouts.items(), strict=True
    ):
        values = np.array([gains[role].get(name, np.nan) for name in layout.names])
        axes.bar(range(len(values)), values, color=np.where(values < 0, RED, GREY))
        for name in summary["excluded"][role]:
            axes.plot(layout.names.index(name), 0, "x", color=RED, clip_on=False)
        as_chart(axes)
        _name_ticks(axes.xaxis, role[:-1], layout.names, most=30, rotation=90)
    figure.axes[0].set_ylabel("gain")
    return figure


def _worst_of_neighbours(table: np.ndarray, most: int) -> np.ndarray:
    """Shrink a table to fit a picture without losing a single bad entry."""
    for axis, size in enumerate(table.shape):
        table = np.fmax.reduceat(
            table, np.linspace(0, size, min(size, most), endpoint=False, dtype=int), axis
        )
    return table


def _name_ticks(axis: Axis, label: str, names: Sequence[str], *, most: int, rotation: int) -> None:
    shown = range(0, len(names), -(-len(names) // most))
    axis.set_ticks(shown, [short(names[index], 10) for index in shown], rotation=rotation)
    axis.set_label_text(label)
