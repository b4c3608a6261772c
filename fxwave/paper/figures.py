"""The paper's figures, all of its two-dimensional cases."""

import io
from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import LogLocator
from matplotlib.tri import Triangulation

from fxwave.case.phrases import percent
from fxwave.paper.archive import Archive
from fxwave.paper.orders import decays, series
from fxwave.paper.plan import FIELD, NOISE_LEVELS, PICTURED, POTENTIALS, Run
from fxwave.paper.published import published_errors, published_orders
from fxwave.results.report.style import AMBER, BLUE, RED, as_chart, new_figure, report_style
from fxwave.results.resultfile import open_result

_TIMES = (1.0, 1.7)  # those of the paper's pictures
_PEAK = 20.0  # of both true potentials; one scale for all pictures lets them be compared
_DATA = {"field": "the whole wave", "grid": "the grid of sensors", "lshape": "the L shape of sensors"}


def _true_potentials(archive: Archive) -> Figure:
    return _snapshots(archive, "field", "truth", "The true potentials, interpolated on the mesh")


def _reconstructions(archive: Archive, data: str) -> Figure:
    return _snapshots(archive, data, "potential", f"Reconstructions from {_DATA[data]}, with 1 % noise")


def _snapshots(archive: Archive, data: str, field: str, title: str) -> Figure:
    figure = new_figure(7.0, 7.8)
    figure.suptitle(title)
    panels = figure.subplots(len(POTENTIALS), len(_TIMES))
    for row, potential in zip(panels, POTENTIALS, strict=True):
        with open_result(archive.folder(Run(potential, 2, data))) as result:
            grid = result.grid()
            mesh = Triangulation(grid.points[:, 0], grid.points[:, 1], grid.cells)
            for axes, time in zip(row, _TIMES, strict=True):
                picture = axes.tripcolor(
                    mesh, result.at(field, time), shading="gouraud", cmap="RdBu_r", vmin=-_PEAK, vmax=_PEAK
                )
                _frame(axes, f"{potential}, t = {time}")
    figure.colorbar(picture, ax=panels, label="c", aspect=36, extend="both")
    return figure


def _layouts(archive: Archive) -> Figure:
    figure = new_figure(4.6, 8.4)
    for axes, data in zip(figure.subplots(1, 2), ("grid", "lshape"), strict=True):
        with open_result(archive.folder(Run("hat", 2, data))) as result:
            record = result.record()
        for layout, label, colour in ((record.sources, "sources", AMBER), (record.sensors, "sensors", BLUE)):
            assert layout is not None
            for centre in layout.positions:
                disc = axes.add_patch(Circle(centre, layout.radius, color=colour, alpha=0.45, linewidth=0))
            disc.set_label(f"{len(layout.positions)} {label}")
        _frame(axes, _DATA[data])
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def _convergence(archive: Archive) -> Figure:
    figure, outcomes = new_figure(4.4), archive.outcomes()
    figure.suptitle("Error against noise, from the whole wave in 2D, with the fitted power laws")
    runs = [run for run in FIELD if run in PICTURED]
    for axes, run in zip(figure.subplots(1, len(runs), sharey=True), runs, strict=True):
        levels = series(run, outcomes)
        assert levels is not None
        for norm, colour, decay, order, error in zip(
            ("L²", "H²"),
            (BLUE, RED),
            decays(levels),
            published_orders(run),
            published_errors(run),
            strict=True,
        ):
            label = f"{norm}: order {decay.order:z.2f}, in the paper {order:.2f}"
            axes.loglog(NOISE_LEVELS, decay.errors, "o", color=colour, label=label)
            axes.loglog(NOISE_LEVELS, decay.fitted(), color=colour, linewidth=1)
            axes.loglog([run.noise], [error], "x", color=colour, label=f"{norm}: the paper's error")
        _chart(axes, run.potential, NOISE_LEVELS)
    return figure


def _frame(axes: Axes, title: str) -> None:
    axes.set(title=title, xlim=(0, 1), ylim=(0, 1), xlabel="x", ylabel="y", aspect="equal")


def _chart(axes: Axes, title: str, ticks: Sequence[float]) -> None:
    as_chart(axes)
    axes.minorticks_off()
    axes.set(title=title, xlabel="noise ε", ylabel="relative error")
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7)))
    axes.yaxis.set_major_formatter(lambda fraction, _: percent(fraction))
    axes.legend(loc="lower right")


FIGURES: dict[str, Callable[[Archive], Figure]] = {
    "potentials.png": _true_potentials,
    **{f"reconstructions-{data}.png": partial(_reconstructions, data=data) for data in _DATA},
    "layouts.png": _layouts,
    "convergence.png": _convergence,
}


def draw(name: str, archive: Archive) -> bytes:
    """The content of the PNG file of that name. The runs of the part `figures` must be finished."""
    picture = io.BytesIO()
    with report_style():
        FIGURES[name](archive).savefig(picture, format="png")
    return picture.getvalue()
