"""Pictures of fields: over space and time in 1D, and as films in 2D and 3D."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from PIL import Image

from fxwave.results.report.colours import ColourScale
from fxwave.results.report.film import CurvePanel, Film, PicturePanel
from fxwave.results.report.specimen import DrawnSpecimen, Section
from fxwave.results.report.style import BLUE, MUTED, RED, WIDTH, as_chart, label_axis, new_figure

Fields = Mapping[str, Iterable[np.ndarray]]
"""By title, the vertex values of a field at each time that is shown."""

_CURVE_COLOURS = {"Reconstruction": RED, "Truth": BLUE, "Medium": MUTED, "Error bar": BLUE}
_BAR, _MARGIN, _TALLEST = 0.9, 0.85, 7.0  # Inches: for the colour bar, around a panel, and in all.


def field_film(
    specimen: DrawnSpecimen, sections: Sequence[Section], fields: Fields, scale: ColourScale
) -> Film:
    """One panel for each field and section."""
    grid = _panel_grid(len(fields), [specimen.aspect(section.directions) for section in sections])
    film = Film(grid[0, 0].figure)
    for row, (title, slices) in zip(grid, fields.items(), strict=True):
        frames = [[scale.paint(section(values)) for section in sections] for values in slices]
        for axes, section, pictures in zip(row, sections, zip(*frames, strict=True), strict=True):
            specimen.frame(axes, section.directions)
            axes.set_title(f"{title}, {section.label}" if section.label else title)
            film.panels.append(PicturePanel(axes, pictures))
    scale.add_bar(list(grid.flat))
    return film


def _panel_grid(fields: int, aspects: list[float]) -> np.ndarray:
    """Axes by field and section. Fields stand side by side, unless a row each makes the panels larger."""

    def panel_width(columns: int, heights: list[float]) -> float:
        return min((WIDTH - _BAR) / columns - _MARGIN, (_TALLEST - _MARGIN * len(heights)) / sum(heights))

    beside, rows = (fields, aspects), (len(aspects), [max(aspects)] * fields)
    columns, heights = arrangement = max(beside, rows, key=lambda choice: panel_width(*choice))
    width = panel_width(columns, heights)
    figure = new_figure(width * sum(heights) + _MARGIN * len(heights), columns * (width + _MARGIN) + _BAR)
    grid = figure.subplots(len(heights), columns, squeeze=False, height_ratios=heights)
    return grid.T if arrangement is beside else grid


def space_time_picture(
    specimen: DrawnSpecimen, line: Section, times: np.ndarray, fields: Fields, scale: ColourScale
) -> Film:
    """Fields on an interval, side by side, with time running upwards."""
    film = Film(new_figure(4.0))
    row = film.figure.subplots(1, len(fields), squeeze=False)[0]
    for axes, (title, slices) in zip(row, fields.items(), strict=True):
        specimen.frame(axes, line.directions)
        axes.set(title=title, ylim=times[[0, -1]])
        label_axis(axes.yaxis, "t", times)
        film.panels.append(PicturePanel(axes, [scale.paint(np.array([line(values) for values in slices]))]))
    scale.add_bar(list(row))
    return film


def profile_film(specimen: DrawnSpecimen, line: Section, fields: Fields, name: str) -> Film:
    """Fields on an interval as curves, the first on top."""
    film = Film(new_figure(2.7))
    axes = film.figure.subplots()
    specimen.frame(axes, line.directions)
    curves = {title: np.array([line(values) for values in slices]) for title, slices in fields.items()}
    finite = np.concatenate([values[np.isfinite(values)] for values in curves.values()])
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    margin = 0.06 * ((high - low) or abs(high) or 1.0)
    axes.set_ylim(low - margin, high + margin)
    label_axis(axes.yaxis, name, (low, high))
    as_chart(axes)
    axes.grid(False)  # It would be drawn over the curves.
    x = line(specimen.grid.points[:, 0])
    for title, frames in curves.items():
        film.panels.insert(0, CurvePanel(axes, x, list(frames), _CURVE_COLOURS[title], title))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
    return film


def coverage_profile(
    specimen: DrawnSpecimen, line: Section, coverage: np.ndarray, scale: ColourScale
) -> Film:
    """The coverage of a static unknown on an interval."""
    film = Film(new_figure(2.2))
    axes = film.figure.subplots()
    specimen.frame(axes, line.directions)
    axes.semilogy(line(specimen.grid.points[:, 0]), line(coverage), color=BLUE)
    axes.set_ylim(scale.low, 1.2 * scale.high)
    label_axis(axes.yaxis, scale.name, scale.high)
    as_chart(axes)
    return film


def picture_film(pictures: Mapping[str, Sequence[Image.Image]]) -> Film:
    """Square pictures that bring their own axes, side by side under their titles."""
    film = Film(new_figure(4.9, WIDTH / 2 * len(pictures)))
    row = film.figure.subplots(1, len(pictures), squeeze=False)[0]
    for axes, (title, frames) in zip(row, pictures.items(), strict=True):
        axes.set(title=title, box_aspect=1, xticks=[], yticks=[])
        film.panels.append(PicturePanel(axes, frames))
    return film
