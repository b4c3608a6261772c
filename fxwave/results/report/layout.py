"""The figure of sources and sensors on the specimen."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from fxwave.results.record import Layout
from fxwave.results.report.specimen import DrawnSpecimen, Section
from fxwave.results.report.style import AMBER, BLUE, MUTED, WIDTH, new_figure, short

_BODY = "#edf0f4"
_MOST_NAMES, _MOST_DISCS = 40, 400  # more would cover each other


@dataclass(frozen=True)
class _Mark:
    kind: str
    marker: str
    size: float
    colour: str
    side: int
    """Names go above (1) or below (−1), since a source and a sensor often share a place."""


_SOURCE, _SENSOR = _Mark("source", "*", 130, AMBER, 1), _Mark("sensor", "o", 20, BLUE, -1)


def layout_figure(
    specimen: DrawnSpecimen, section: Section, sources: Layout, sensors: Layout | None
) -> Figure:
    """The specimen from above, or a solid from three sides. `section` gives a flat specimen its shape."""
    views = specimen.views
    if specimen.dimension == 1:
        figure = new_figure(1.9)
    else:
        aspect = max(map(specimen.aspect, views))
        width = min(WIDTH / len(views) - 0.7, 4.8 / aspect)
        figure = new_figure(width * aspect + 0.95, max(len(views) * (width + 0.7), 4.0))
    for axes, view in zip(figure.subplots(1, len(views), squeeze=False)[0], views, strict=True):
        _draw_body(axes, specimen, section, view)
        specimen.frame(axes, view, margin=0.04)
        axes.spines[["top", "right"]].set_visible(False)
        for layout, mark in ((sensors, _SENSOR), (sources, _SOURCE)):
            if layout is not None:
                _draw_points(axes, view, layout, mark)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def mark_transducers(axes: Axes, sources: Layout, sensors: Layout | None) -> None:
    """Draw their outlines on the map of a flat specimen, unless they would hide it."""
    for layout, mark in ((sensors, _SENSOR), (sources, _SOURCE)):
        if layout is not None and len(layout.names) <= _MOST_DISCS:
            x, y = layout.positions.T
            marks = axes.scatter(x, y, 0.6 * mark.size, "none", marker=mark.marker, edgecolors=MUTED)
            marks.set(linewidth=0.6, clip_on=False, zorder=3)


def _draw_body(axes: Axes, specimen: DrawnSpecimen, section: Section, view: tuple[int, ...]) -> None:
    if specimen.dimension == 1:
        ends = np.sort(specimen.boundary.ravel()).reshape(-1, 2)
        bars = [[(left, 0), (right, 0)] for left, right in ends]
        axes.add_collection(LineCollection(bars, colors=_BODY, linewidths=42, capstyle="butt", zorder=0))
        axes.set(ylim=(-1, 1), yticks=[])
        axes.spines["left"].set_visible(False)
    elif specimen.dimension == 2:
        body = np.where(section.probe.inside, 0, np.nan).reshape(section.shape)
        left, right, bottom, top = specimen.extent(view)
        axes.imshow(
            body, ListedColormap([_BODY]), aspect="auto", origin="lower", extent=(left, right, bottom, top)
        )
    else:
        # Facets seen edge-on are what remains visible of the walls, also of those inside.
        facets = specimen.boundary[:, :, view]
        sides = facets[:, 1:] - facets[:, :1]
        edge_on = np.abs(np.linalg.det(sides[:, :2])) < 0.03 * np.square(sides).sum(axis=2).max(axis=1)
        axes.add_collection(
            PolyCollection(list(facets), facecolors=_BODY, antialiaseds=False, rasterized=True)
        )
        axes.add_collection(
            PolyCollection(list(facets[edge_on]), color="#9aa5b1", linewidths=0.7, rasterized=True)
        )


def _draw_points(axes: Axes, view: tuple[int, ...], layout: Layout, mark: _Mark) -> None:
    """Mark points, and as far as there is room, their radius and their names."""
    count, dimension = layout.positions.shape
    places = layout.positions[:, view]
    if dimension == 1:
        places = np.column_stack([places, np.full(count, 0.2 * mark.side)])
        x, y = places.T
        axes.hlines(y, x - layout.radius, x + layout.radius, colors=mark.colour, alpha=0.2, linewidths=9)
    distinct = np.unique(places, axis=0)
    crowded = len(distinct) > _MOST_DISCS
    if dimension > 1 and not crowded:
        discs = EllipseCollection(2 * layout.radius, 2 * layout.radius, 0, units="xy", offsets=distinct)
        discs.set(offset_transform=axes.transData, facecolor=mark.colour, alpha=0.16, zorder=2)
        axes.add_collection(discs, autolim=False)
    size = mark.size / 4 if crowded else mark.size
    dots = axes.scatter(distinct[:, 0], distinct[:, 1], size, mark.colour, marker=mark.marker, linewidths=0)
    dots.set(label=f"{count:,} {mark.kind}{'s' * (count != 1)}", rasterized=crowded, zorder=3)
    if count <= _MOST_NAMES and dimension < 3:
        for name, place in zip(layout.names, places, strict=True):
            text = axes.annotate(short(name, 10), place, (0, 12 * mark.side), textcoords="offset points")
            text.set(ha="center", va="center", size=7.5, color=mark.colour, in_layout=False)
