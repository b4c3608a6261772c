"""Figures whose panels change with time.

The page gets the axes once, as a transparent drawing, and under each panel a small picture for each
frame. That is many times quicker and smaller than a whole figure a frame.
"""

import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from fxwave.results.report.style import data_uri, svg_uri


class PicturePanel:
    """Axes filled by one picture a frame, or by the same picture in all."""

    def __init__(self, axes: Axes, pictures: Sequence[Image.Image]) -> None:
        self.axes, self.frames = axes, pictures
        self._image = axes.imshow(pictures[0], extent=(*axes.get_xlim(), *axes.get_ylim()), aspect="auto")

    def show(self, frame: int | None) -> None:
        self._image.set_visible(frame is not None)
        if frame is not None:
            self._image.set_data(np.asarray(self.frames[frame % len(self.frames)].convert("RGB")))

    def uris(self) -> list[str]:
        return [_picture_uri(picture) for picture in self.frames]


class CurvePanel:
    """A curve whose values change from frame to frame, in axes with fixed limits."""

    def __init__(
        self, axes: Axes, x: np.ndarray, frames: Sequence[np.ndarray], colour: str, label: str
    ) -> None:
        self.axes, self._x, self.frames, self._colour = axes, x, frames, colour
        (self._line,) = axes.plot([], [], color=colour, linewidth=1.7, label=label)

    def show(self, frame: int | None) -> None:
        self._line.set_data(([], []) if frame is None else (self._x, self.frames[frame % len(self.frames)]))

    def uris(self) -> list[str]:
        return [data_uri("image/svg+xml", self._svg(values).encode()) for values in self.frames]

    def _svg(self, values: np.ndarray) -> str:
        shares = self.axes.transLimits.transform(np.column_stack([self._x, values]))
        known = np.isfinite(shares).all(axis=1)
        moves = np.where(np.r_[False, known[:-1]], "L", "M")[known]
        path = "".join(
            f"{move}{x:.0f} {-y:.0f}" for move, (x, y) in zip(moves, 4000 * shares[known], strict=True)
        )
        return (
            '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 -4000 4000 4000" preserveAspectRatio="none">'
            f'<path d="{path}" fill="none" stroke="{self._colour}" stroke-width="2.3" '
            'stroke-linejoin="round" vector-effect="non-scaling-stroke"/></svg>'
        )


@dataclass
class Film:
    """A figure and its changing panels. Without any, it is an ordinary figure."""

    figure: Figure
    panels: list[PicturePanel | CurvePanel] = field(default_factory=list)

    @property
    def moves(self) -> bool:
        return any(len(panel.frames) > 1 for panel in self.panels)

    def show(self, frame: int | None) -> None:
        """Put a frame into the figure, or with None, empty the panels."""
        for panel in self.panels:
            panel.show(frame)

    def for_page(self) -> dict[str, Any]:
        """The drawing and the frames, as the template wants them. This fixes the layout for good."""
        self.show(None)
        _fix_layout(self.figure)
        return {
            "width": round(100 * self.figure.get_figwidth()),
            "drawing": svg_uri(self.figure),
            "panels": [{"box": _css_box(panel.axes), "frames": panel.uris()} for panel in self.panels],
        }


def _fix_layout(figure: Figure) -> None:
    """Find room for the labels first and shrink panels to their proportions after, or labels get cut off."""
    proportions = {axes: axes.get_box_aspect() for axes in figure.axes if axes.get_subplotspec()}
    for axes in proportions:
        axes.set_box_aspect(None)
    if layout := figure.get_layout_engine():
        layout.execute(figure)
    figure.set_layout_engine(None)
    for axes, aspect in proportions.items():
        axes.set_box_aspect(aspect)


def _css_box(axes: Axes) -> str:
    box = axes.get_position()
    return f"left:{box.x0:.3%};top:{1 - box.y1:.3%};width:{box.width:.3%};height:{box.height:.3%}"


def _picture_uri(picture: Image.Image) -> str:
    kind, content = "png" if picture.mode == "P" else "jpeg", io.BytesIO()
    picture.save(content, kind, quality=82)
    return data_uri(f"image/{kind}", content.getvalue())
