"""Which figures a result gets."""

from collections.abc import Iterator

import numpy as np

from fxwave.results.record import Record
from fxwave.results.report.colours import coverage_scale, potential_scale
from fxwave.results.report.convergence import convergence_figure
from fxwave.results.report.film import Film
from fxwave.results.report.isosurface import Isosurfaces
from fxwave.results.report.layout import layout_figure
from fxwave.results.report.maps import field_film, picture_film, profile_film, space_time_picture
from fxwave.results.report.specimen import Specimen
from fxwave.results.report.survey import survey
from fxwave.results.report.traces import Fit
from fxwave.results.resultfile import ResultFile

_TITLES = {"potential": "Reconstruction", "truth": "Truth"}
_FRAMES = {1: 51, 2: 41, 3: 21}  # By the dimension of the mesh.
_SPACE_TIME_ROWS = 300


class Figures:
    """Draws the figures of one result, all with the same frames and the same slices."""

    def __init__(self, result: ResultFile, record: Record) -> None:
        self._result, self._record = result, record
        self._specimen = Specimen(record.grid)
        self._surveys = {name: survey(result.slices(name)) for name in _TITLES if name in result.fields}
        potential, count = self._surveys["potential"], len(record.times)
        self._sections = self._specimen.sections(through=self._most_notable_point(potential.mean_size))
        steps = np.linspace(0, count - 1, min(count, _FRAMES[record.grid.dimension])).round().astype(int)
        self._steps: list[int] = steps.tolist()
        self.times = record.times[steps]
        """The time of each frame."""
        self.first_frame = int(np.abs(steps - potential.strongest_step).argmin())
        """The frame to show first: where the potential peaks, away from the ends."""

    def draw(self) -> dict[str, Film]:
        if self._specimen.dimension < 3:
            return self._flat_figures()
        levels = {name: field.half_peaks() for name, field in self._surveys.items()}
        with Isosurfaces(self._result.path, levels, self._steps) as isosurfaces:
            films = self._flat_figures()
            pictures = {
                ", ".join([_TITLES[name], *(f"c = {level:.3g}" for level in levels[name])]): frames
                for name, frames in isosurfaces.wait().items()
            }
        return films | ({"isosurface": picture_film(pictures)} if pictures else {})

    def _flat_figures(self) -> dict[str, Film]:
        record = self._record
        films = {
            "layout": Film(layout_figure(self._specimen, self._sections[0], record.sources, record.sensors))
        }
        films |= self._potential()
        if record.traces and record.sensors:
            fit = Fit(record.traces, record.sources, record.sensors)
            if fit.chosen():
                films |= {"traces": Film(fit.traces_figure()), "misfit": fit.misfit_figure()}
        if any(step.get("residual") for step in record.history):
            films["residual"] = Film(convergence_figure(record.history, record.summary.get("target")))
        if "coverage" in self._result.fields:
            films["coverage"] = self._coverage()
        return films

    def _potential(self) -> dict[str, Film]:
        low = min(field.low for field in self._surveys.values())
        high = max(field.high for field in self._surveys.values())
        scale = potential_scale(low, high)
        frames = {_TITLES[name]: self._frames(name) for name in self._surveys}
        if self._specimen.dimension > 1:
            return {"potential": field_film(self._specimen, self._sections, frames, scale)}
        line, rows = self._sections[0], {_TITLES[name]: self._rows(name) for name in self._surveys}
        return {
            "spacetime": space_time_picture(self._specimen, line, self._record.times, rows, scale),
            "potential": profile_film(self._specimen, line, frames, low, high),
        }

    def _coverage(self) -> Film:
        if self._specimen.dimension == 1:
            rows = {"Coverage": self._rows("coverage")}
            return space_time_picture(
                self._specimen, self._sections[0], self._record.times, rows, coverage_scale()
            )
        mean = survey(self._result.slices("coverage")).mean_size
        fields = {"At time t": self._frames("coverage"), "Mean over time": iter([mean])}
        return field_film(self._specimen, self._sections, fields, coverage_scale())

    def _frames(self, name: str) -> Iterator[np.ndarray]:
        return (self._result.read(name, step) for step in self._steps)

    def _rows(self, name: str) -> Iterator[np.ndarray]:
        times = self._record.times
        return (self._result.at(name, t) for t in np.linspace(times[0], times[-1], _SPACE_TIME_ROWS))

    def _most_notable_point(self, size: np.ndarray) -> np.ndarray:
        """The most central of the vertices where the potential is large: for a moving body, mid-way."""
        points = self._record.grid.points
        largest = points[size >= 0.4 * size.max()]
        return largest[np.linalg.norm(largest - largest.mean(axis=0), axis=1).argmin()]
