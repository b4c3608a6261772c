"""Which figures a result gets."""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from fxwave.results.record import Record
from fxwave.results.report.convergence import convergence_figure
from fxwave.results.report.film import Film
from fxwave.results.report.growth import growth_figure
from fxwave.results.report.layout import layout_figure, mark_transducers
from fxwave.results.report.specimen import DrawnSpecimen
from fxwave.results.report.traces import Fit, gains_figure
from fxwave.results.report.unknown import UnknownFigures
from fxwave.results.resultfile import ResultFile

_FRAMES = {1: 51, 2: 41, 3: 21}  # By the dimension of the mesh.


class Figures:
    """Draws the figures of one result, all with the same frames."""

    def __init__(self, result: ResultFile, record: Record) -> None:
        self._record, self._specimen, count = record, DrawnSpecimen(record.grid), len(record.times)
        steps = np.linspace(0, count - 1, min(count, _FRAMES[record.grid.dimension])).round().astype(int)
        self.unknowns = [
            UnknownFigures(result, name, self._specimen, steps.tolist()) for name in result.unknowns
        ]
        self.times = record.times[steps]
        """The time of each frame."""
        leading = min(self.unknowns, key=lambda unknown: unknown.is_static)
        named = {own["unknown"]: own["time"] for own in record.summary.get("strongest", ())}.get(leading.name)
        peak = record.times[leading.strongest_step] if named is None else named
        self.first_frame = int(np.abs(self.times - peak).argmin())
        """The frame to show first: where the first unknown that changes is strongest."""

    def draw(self) -> dict[str, Film]:
        with ExitStack() as stack:
            solids = self.unknowns if self._specimen.dimension == 3 else []
            rendering = [stack.enter_context(unknown.isosurfaces()) for unknown in solids]
            films = self._flat_figures()
            for unknown, isosurfaces in zip(solids, rendering, strict=True):
                films |= unknown.isosurface_films(isosurfaces)
        return films

    def _flat_figures(self) -> dict[str, Film]:
        record, section = self._record, self.unknowns[0].sections[0]
        films = {"layout": Film(layout_figure(self._specimen, section, record.sources, record.sensors))}
        for unknown in self.unknowns:
            films |= unknown.films()
            for panel in films[unknown.film_names["map"]].panels if self._specimen.dimension == 2 else ():
                mark_transducers(panel.axes, record.sources, record.sensors)
        if record.sensors and (gains := gains_figure(record.summary, record.sources, record.sensors)):
            films["gains"] = Film(gains)
        if regions := record.summary.get("regions"):
            films["growth"] = Film(growth_figure(regions, record.times))
        if record.traces and record.sensors:
            traces = record.traces
            if traces.survey is not None:
                latest = traces.survey == traces.survey.max()
                traces = replace(
                    traces, **{name: own[latest] for name, own in vars(traces).items() if own is not None}
                )
            fit = Fit(traces, record.sources, record.sensors)
            if fit.chosen():
                films |= {
                    "traces": Film(fit.traces_figure(record.summary.get("unit"))),
                    "misfit": fit.misfit_figure(),
                }
        if any(step.get("residual") for step in record.history):
            films["residual"] = Film(convergence_figure(record.history, record.summary.get("target")))
        return films
