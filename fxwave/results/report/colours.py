"""Colour scales, each fixed for a whole run."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize, to_rgb
from PIL import Image

from fxwave.results.report.style import VOID, label_axis

_LEVELS = 101  # Odd, so that zero has a colour of its own; few, so that frames compress well.
_NEGLIGIBLE = 0.01  # Negative values below this share of the peak do not make a field signed.


@dataclass(frozen=True)
class ColourScale:
    name: str
    low: float
    high: float
    colours: np.ndarray
    logarithmic: bool = False

    def paint(self, values: np.ndarray) -> Image.Image:
        """A picture of the values, first row at the bottom. NaN is grey."""
        shares = np.ma.filled(self._norm()(np.clip(values, self.low, self.high)), np.nan)
        levels = np.where(np.isnan(shares), _LEVELS, np.minimum(shares * _LEVELS, _LEVELS - 1))
        picture = Image.fromarray(levels[::-1].astype(np.uint8))
        picture.putpalette((255 * np.vstack([self.colours[:, :3], to_rgb(VOID)])).astype(np.uint8).tobytes())
        return picture

    def add_bar(self, panels: Sequence[Axes]) -> None:
        mappable = ScalarMappable(self._norm(), ListedColormap(self.colours))
        bar = panels[0].figure.colorbar(mappable, ax=panels, aspect=24, pad=0.025)
        label_axis(bar.ax.yaxis, self.name, self.high)
        bar.minorticks_off()

    def _norm(self) -> Normalize:
        return (LogNorm if self.logarithmic else Normalize)(self.low, self.high)


def _colours(name: str, start: float = 0.0) -> np.ndarray:
    return colormaps[name](np.linspace(start, 1, _LEVELS))


def change_scale(low: float, high: float, name: str, level: float = 0.0) -> ColourScale:
    """For changes from a level, which has the palest colour: in the middle if they are signed, else at the bottom."""
    peak = max(-low, high) or abs(level) / 100 or 1.0
    if low < -_NEGLIGIBLE * peak:
        return ColourScale(name, level - peak, level + peak, _colours("RdBu_r"))
    return ColourScale(name, level, level + peak, _colours("RdBu_r", start=0.5))


def coverage_scale() -> ColourScale:
    return ColourScale("coverage", 1e-2, 1.0, _colours("viridis"), logarithmic=True)


def error_bar_scale(high: float, name: str) -> ColourScale:
    return ColourScale(f"error bar of the {name}", 0.0, high or 1.0, _colours("Purples", start=0.03))


def misfit_scale(high: float) -> ColourScale:
    return ColourScale("misfit in %", 0.0, high or 1.0, _colours("Blues", start=0.03))
