"""The figures of one unknown. Maps show it on a scale around the medium, or its change if the medium varies."""

from collections.abc import Iterator

import numpy as np

from fxwave.results.report.colours import change_scale, coverage_scale, error_bar_scale
from fxwave.results.report.extent import extent
from fxwave.results.report.film import Film
from fxwave.results.report.isosurface import Isosurfaces
from fxwave.results.report.maps import (
    coverage_profile,
    field_film,
    picture_film,
    profile_film,
    space_time_picture,
)
from fxwave.results.report.names import film_names
from fxwave.results.report.specimen import DrawnSpecimen
from fxwave.results.resultfile import ResultFile

_LARGE = 0.4  # of the largest change: low enough to take in a moving body's whole track
_SPACE_TIME_ROWS = 300  # about one a pixel


class UnknownFigures:
    def __init__(self, result: ResultFile, name: str, specimen: DrawnSpecimen, steps: list[int]) -> None:
        self._result, self.name, self._specimen, self._parts = result, name, specimen, result.parts(name)
        self.film_names = film_names(name)
        self.has_truth, self.has_coverage = "truth" in self._parts, "coverage" in self._parts
        self._fields = {"Reconstruction": name} | ({"Truth": self._parts["truth"]} if self.has_truth else {})
        self.is_static = result.is_static(*self._fields.values())
        self._steps = steps[:1] if self.is_static else steps

        self._medium = self._parts.get("medium")
        medium = np.zeros(1) if self._medium is None else result.read(self._medium, 0)
        is_uniform = self._medium is None or (result.is_static(self._medium) and np.ptp(medium) == 0)
        self._level = float(medium[0]) if is_uniform else 0.0
        self._label = name if is_uniform else f"{name} − medium"
        self._extents = {
            field: extent(self._shown(field, t) - self._level for t in result.times)
            for field in self._fields.values()
        }
        self.strongest_step = self._extents[name].strongest_step
        self.sections = specimen.sections(through=self._most_notable_point(self._extents[name].mean_size))

    def films(self) -> dict[str, Film]:
        names, specimen, line = self.film_names, self._specimen, self.sections[0]
        low, high = (
            min(own.low for own in self._extents.values()),
            max(own.high for own in self._extents.values()),
        )
        scale, films = change_scale(low, high, self._label, self._level), {}
        if specimen.dimension > 1:
            frames = {
                title: self._maps(field, self._result.times[self._steps])
                for title, field in self._fields.items()
            }
            films[names["map"]] = field_film(specimen, self.sections, frames, scale)
        else:
            if not self.is_static:
                rows = {title: self._maps(field, self._row_times()) for title, field in self._fields.items()}
                films[names["spacetime"]] = space_time_picture(
                    specimen, line, self._result.times, rows, scale
                )
            curves = self._fields | ({"Medium": self._medium} if self._medium else {})
            frames = {title: self._frames(field) for title, field in curves.items()}
            films[names["map"]] = profile_film(specimen, line, frames, self.name)
        if self.has_coverage:
            films[names["coverage"]] = self._coverage(self._parts["coverage"])
        if "error_bar" in self._parts:
            films[names["bars"]] = self._error_bars(self._parts["error_bar"])
        return films

    def isosurfaces(self) -> Isosurfaces:
        levels = {field: own.half_peaks() for field, own in self._extents.items()}
        return Isosurfaces(self._result.path, levels, self._steps, self._medium)

    def isosurface_films(self, isosurfaces: Isosurfaces) -> dict[str, Film]:
        frames, pictures = isosurfaces.wait(), {}
        for title, field in self._fields.items() if frames else ():
            levels = (
                f"{self._label} = {self._level + level:.{3 + bool(self._level)}g}"
                for level in self._extents[field].half_peaks()
            )
            pictures[", ".join([title, *levels])] = frames[field]
        return {self.film_names["isosurface"]: picture_film(pictures)} if pictures else {}

    def _coverage(self, field: str) -> Film:
        result, specimen, line, scale = self._result, self._specimen, self.sections[0], coverage_scale()
        if result.is_static(field):
            if specimen.dimension == 1:
                return coverage_profile(specimen, line, result.read(field, 0), scale)
            return field_film(specimen, self.sections, {"Coverage": self._frames(field)}, scale)
        if specimen.dimension == 1:
            rows = {"Coverage": (result.at(field, t) for t in self._row_times())}
            return space_time_picture(specimen, line, result.times, rows, scale)
        fields = {
            "At time t": self._frames(field),
            "Mean over time": iter([extent(result.slices(field)).mean_size]),
        }
        return field_film(specimen, self.sections, fields, scale)

    def _error_bars(self, field: str) -> Film:
        frames = {"Error bar": list(self._frames(field))}
        if self._specimen.dimension == 1:
            return profile_film(self._specimen, self.sections[0], frames, f"error bar of the {self.name}")
        scale = error_bar_scale(max(values.max() for values in frames["Error bar"]), self.name)
        return field_film(self._specimen, self.sections, frames, scale)

    def _shown(self, field: str, t: float) -> np.ndarray:
        values = self._result.at(field, t)
        return (
            values - self._result.at(self._medium, t) if self._medium and self._label != self.name else values
        )

    def _maps(self, field: str, times: np.ndarray) -> Iterator[np.ndarray]:
        return (self._shown(field, t) for t in times)

    def _frames(self, field: str) -> Iterator[np.ndarray]:
        return (
            self._result.read(field, step)
            for step in self._steps[: 1 if self._result.is_static(field) else None]
        )

    def _row_times(self) -> np.ndarray:
        return np.linspace(self._result.times[0], self._result.times[-1], _SPACE_TIME_ROWS)

    def _most_notable_point(self, size: np.ndarray) -> np.ndarray:
        """The most central of the vertices where the change is large: for a moving body, mid-way."""
        points = self._specimen.grid.points
        largest = points[size >= _LARGE * size.max()]
        return largest[np.linalg.norm(largest - largest.mean(axis=0), axis=1).argmin()]
