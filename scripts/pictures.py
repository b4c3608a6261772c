"""Draws the pictures of the README and the gallery from a folder of results, each named after its example.

.venv/bin/python scripts/pictures.py RESULTS
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

import fxwave
from fxwave import examples

PICTURES = Path(__file__).parents[1] / "docs" / "pictures"
DRAWN = ([0, 50, 70, 90, 140], [48, 24.5, 82, 48])  # the microstrip's sections, in mm and Ω


def draw_map(
    axes: Axes, result: fxwave.Result, values: np.ndarray, limits: tuple[float, float], title: str
) -> object:
    cells = (
        result.cells
        if result.cells.shape[1] == 3
        else np.vstack([result.cells[:, :3], result.cells[:, [0, 2, 3]]])
    )
    axes.set(
        title=title,
        facecolor="#c5ccd4",
        aspect=1,
        xlim=(0, result.points[:, 0].max()),
        ylim=(0, result.points[:, 1].max()),
    )
    return axes.tripcolor(
        *result.points.T, cells, values, shading="gouraud", cmap="RdBu_r", vmin=limits[0], vmax=limits[1]
    )


def around_median(values: np.ndarray) -> tuple[float, float]:
    middle = np.median(values)
    return middle - np.abs(values - middle).max(), middle + np.abs(values - middle).max()


def film(result: fxwave.Result) -> None:
    """Three times of the first unknown, and the truth at the last of them if there is one."""
    values, name = result[result.unknowns[0]], result.unknowns[0]
    steps = (np.array([0.3, 0.55, 0.8]) * len(values)).astype(int)
    frames = [(f"t = {result.times[step]:.2g}", values[step]) for step in steps]
    frames += [] if result.truth is None else [("The truth then", result.truth[steps[-1]])]
    figure, panels = plt.subplots(1, len(frames), figsize=(10, 2.4), sharey=True, layout="constrained")
    for axes, (title, frame) in zip(panels, frames, strict=True):
        picture = draw_map(axes, result, frame, around_median(np.array([own for _, own in frames])), title)
    figure.colorbar(picture, ax=panels, label=name)


def oscilloscope_panel(result: fxwave.Result) -> None:
    figure, (traces, plate) = plt.subplots(
        1, 2, figsize=(10, 3.1), layout="constrained", width_ratios=(1.1, 1)
    )
    for state, colour in (("intact", "#9aa5b1"), ("damaged", "#b3261e")):
        table = np.genfromtxt(
            examples.case_file("oscilloscope-panel").parent / state / "T3.csv", delimiter=",", skip_header=2
        )
        traces.plot(table[:, 0], table[:, 8], color=colour, linewidth=1, label=state)
    traces.set(title="In: 132 traces like this one (simulated)", xlabel="t / µs", ylabel="volts")
    traces.legend()
    picture = draw_map(plate, result, result.speed[0], around_median(result.speed), "Out: the speed of sound")
    places = np.genfromtxt(result.case["sources"]["positions"], delimiter=",", skip_header=1)[:, 1:]
    plate.plot(*places.T, "ko", markersize=4)
    plate.set(xlabel="x / m", ylabel="y / m")
    figure.colorbar(picture, label="m/s")


def microstrip(result: fxwave.Result) -> None:
    _, (traces, line) = plt.subplots(1, 2, figsize=(10, 2.8), layout="constrained")
    table = np.genfromtxt(
        examples.case_file("microstrip").with_name("data.csv"), delimiter=",", skip_header=1
    )
    for column, label in ((2, "reflected"), (3, "transmitted")):
        traces.plot(*table[: len(table) // 2, [1, column]].T, linewidth=1, label=label)
    traces.set(title="In: four measured traces, of which two are shown", xlabel="t / ns")
    x = np.linspace(0, 140, 400)
    line.stairs(DRAWN[1], DRAWN[0], baseline=None, color="#9aa5b1", linewidth=2, label="as drawn")
    line.plot(x, 50 / (163.78 * result.evaluate(0, x)), color="#b3261e", label="found")
    line.set(title="Out: the impedance along the line", xlabel="x / mm", ylabel="Ω")
    traces.legend()
    line.legend()


if __name__ == "__main__":
    for folder in sorted(Path(sys.argv[1]).iterdir()):
        {"oscilloscope-panel": oscilloscope_panel, "microstrip": microstrip}.get(folder.name, film)(
            fxwave.Result(folder)
        )
        plt.savefig(PICTURES / f"{folder.name}.png", dpi=90)
