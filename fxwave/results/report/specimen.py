"""The mesh as the figures see it: flat views, and its boundary."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from fxwave.case.formulas.formula import AXES
from fxwave.results.cells import SHAPES
from fxwave.results.interpolation import GridLocator, Probe
from fxwave.results.record import Grid
from fxwave.results.report.style import MUTED, label_axis

_PIXELS = {1: 600, 2: 360, 3: 150}  # Along a side of a square view, by the dimension of the mesh.


@dataclass(frozen=True)
class Section:
    """A raster of points in a line or plane of the specimen."""

    directions: tuple[int, ...]
    probe: Probe
    shape: tuple[int, ...]
    label: str
    """Where a slice of a solid lies."""

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self.probe(values).reshape(self.shape)


class DrawnSpecimen:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.dimension = grid.dimension
        self.low, self.high = grid.points.min(axis=0), grid.points.max(axis=0)
        self.views = list(combinations(range(self.dimension), min(self.dimension, 2)))
        """The coordinates across and up each flat view: one view, or three of a solid."""

    def sections(self, through: np.ndarray) -> list[Section]:
        """One section a view. Those of a solid cross in the given point."""
        locator = GridLocator(self.grid)
        return [self._section(locator, view, through) for view in self.views]

    def _section(self, locator: GridLocator, view: tuple[int, ...], through: np.ndarray) -> Section:
        stretch = np.sqrt(self.aspect(view)) if len(view) == 2 else 1.0
        counts = np.round(_PIXELS[self.dimension] * np.array([1 / stretch, stretch])).astype(int)
        shares = np.meshgrid(*((np.arange(count) + 0.5) / count for count in counts[: len(view)]))
        points = np.tile(through, (shares[0].size, 1))
        for axis, share in zip(view, shares, strict=True):
            points[:, axis] = self.low[axis] + share.ravel() * (self.high - self.low)[axis]
        fixed = [f"{AXES[axis]} = {through[axis]:.3g}" for axis in range(self.dimension) if axis not in view]
        return Section(view, locator.probe(points), shares[0].shape, "".join(fixed))

    def aspect(self, view: tuple[int, ...]) -> float:
        """Height over width of a view: true to scale, unless that would leave a sliver."""
        width, height = (self.high - self.low)[list(view)]
        return float(np.clip(height / width, 1 / 6, 3))

    def extent(self, view: tuple[int, ...]) -> tuple[float, ...]:
        return tuple(bound[axis] for axis in view for bound in (self.low, self.high))

    def frame(self, axes: Axes, view: tuple[int, ...], margin: float = 0.0) -> None:
        """Give the axes the limits, labels and proportions of a view, and the outline of a flat specimen."""
        for axis, name in zip(view, "xy", strict=False):
            low, high = self.low[axis], self.high[axis]
            axes.set(**{f"{name}lim": (low - margin * (high - low), high + margin * (high - low))})
            label_axis(axes.xaxis if name == "x" else axes.yaxis, AXES[axis], (low, high))
        if len(view) == 2:
            axes.set_box_aspect(self.aspect(view))
        if self.dimension == 2:
            outline = LineCollection(list(self.boundary), colors=MUTED, linewidths=0.8, capstyle="round")
            outline.set(rasterized=len(self.boundary) > 600, clip_on=False, zorder=2.6)
            axes.add_collection(outline, autolim=False)

    @cached_property
    def boundary(self) -> np.ndarray:
        """The corners of the facets that belong to one cell only, (facets, corners, dim)."""
        local = np.array(SHAPES[self.grid.cell_type].facets)
        facets = self.grid.cells[:, local].reshape(-1, local.shape[1])
        keys = np.sort(facets, axis=1)
        order = np.lexsort(keys.T)
        differs = np.r_[True, np.diff(keys[order], axis=0).any(axis=1), True]
        return self.grid.points[facets[order[differs[:-1] & differs[1:]]]]
