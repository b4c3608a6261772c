"""The figures, from runs on a mesh so coarse that they take no time."""

import io
import json

import numpy as np
import pytest
from PIL import Image

import fxwave
from fxwave import examples
from fxwave.paper.archive import Archive
from fxwave.paper.figures import FIGURES, draw
from fxwave.paper.plan import PICTURED, StudyPart, plan

COARSE = ["mesh.cells=4", "time.step=0.1", "sources.signal=sin(pi*t)", "inversion.max_outer=1"]


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    archive = Archive(tmp_path_factory.mktemp("study"))
    for run in PICTURED:
        case = fxwave.load_case(examples.case_file(run.example), COARSE)
        summary = fxwave.reconstruct(case, archive.folder(run), report=False).summary
        archive.trim(run)
    for run in plan([StudyPart.FIGURES]):
        archive.folder(run).mkdir(exist_ok=True)
        (archive.folder(run) / "summary.json").write_text(json.dumps(summary | {"error_l2": run.noise**0.5}))
    return archive


def test_a_figure_is_a_png_file(archive):
    picture = Image.open(io.BytesIO(draw("layouts.png", archive)))
    assert picture.format == "PNG" and len(picture.getcolors(1 << 24)) > 10


@pytest.mark.parametrize("run", PICTURED, ids=lambda run: run.example)
def test_each_panel_shows_the_run_and_time_in_its_title(archive, run):
    panels = {axes.get_title(): axes for axes in FIGURES[f"reconstructions-{run.data}.png"](archive).axes}
    shown = panels[f"{run.potential}, t = 1.7"].collections[0].get_array()
    assert np.any(shown)
    np.testing.assert_allclose(shown, fxwave.Result(archive.folder(run)).potential[17], atol=1e-9)


def test_the_true_plateau_falls_after_its_peak(archive):
    peaks = [axes.collections[0].get_array().max() for axes in FIGURES["potentials.png"](archive).axes[2:4]]
    assert peaks == pytest.approx([20, 20 * (1 - 0.7**2)])


def test_the_legend_gives_the_fitted_order_beside_the_published_one(archive):
    legend = FIGURES["convergence.png"](archive).axes[0].get_legend()
    assert legend.get_texts()[0].get_text() == "L²: order 0.50, in the paper 0.31"
