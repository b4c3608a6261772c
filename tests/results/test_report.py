import base64
import io
import re
import sys
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image
from results.specimens import SUMMARY, make_record, unit_box, with_hole, write_ramp, write_two_unknowns

from fxwave.errors import InputError
from fxwave.results.record import Layout, Traces
from fxwave.results.report import isosurface
from fxwave.results.report.colours import change_scale
from fxwave.results.report.extent import extent
from fxwave.results.report.page import REPORT_FILES, write_report
from fxwave.results.report.specimen import DrawnSpecimen
from fxwave.results.report.traces import Fit
from fxwave.results.report.verdict import verdict_text
from fxwave.results.resultfile import write_result

BARE = {"fields": ["potential"], "sensors": None, "traces": None, "history": []}
MARKUP = "<script>alert(1)</script>"


class Page(HTMLParser):
    """A report's elements, and the images of each figure."""

    def __init__(self, folder):
        super().__init__()
        self.elements, self.figures = [], {}
        self.text = (folder / "report.html").read_text()
        self.feed(self.text)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.elements.append((tag, attributes))
        if tag == "figure":
            self._images = self.figures[attributes["id"].removesuffix("-figure")] = []
        if tag == "img":
            self._images.append(attributes)

    def frames(self, figure, panel=0):
        uris = self.figures[figure][panel]["data-frames"].split()
        return [np.asarray(Image.open(decoded(uri)).convert("RGB")) for uri in uris]

    def labels(self, figure):
        return [
            text.strip()
            for text in ElementTree.parse(decoded(self.figures[figure][-1]["src"])).getroot().itertext()
        ]


def decoded(uri):
    return io.BytesIO(base64.b64decode(uri.partition(",")[2]))


@pytest.fixture(scope="module")
def plate(tmp_path_factory):
    """A plate with a hole, in metres and seconds, with awkward names and a warning."""
    folder = tmp_path_factory.mktemp("plate")
    grid = with_hole(unit_box("quadrilateral", 10))
    grid = replace(grid, points=0.03 * grid.points)
    record = make_record(
        grid,
        np.array([0, 1e-5, 2e-5]),
        sources=Layout([r"$\frac$", "<b>東\x01"], np.array([[0.005, 0.005], [0.02, 0.005]]), 0.001),
        summary=SUMMARY | {"warnings": [f"Sensor {MARKUP} is dead."], "target": 0.02},
        case={"data": {"file": MARKUP}},
    )
    upper_right = (grid.points > 0.02).all(axis=1)
    fields = {"potential": np.outer([0, -1e9, 2e9], upper_right), "truth": np.outer([4e9] * 3, upper_right)}
    write_result(folder / "result.h5", record, fields | {"coverage": np.outer([0, 0.1, 1], upper_right)})
    assert write_report(folder) == [folder / "report.html"]
    return Page(folder)


def test_the_verdict_comes_first_and_the_figures_follow_in_order(plate):
    assert next(attributes for tag, attributes in plate.elements if tag == "section")["id"] == "verdict"
    assert "must not be trusted" in plate.text
    assert list(plate.figures) == ["potential", "layout", "traces", "misfit", "residual", "coverage"]


def test_the_page_loads_nothing(plate):
    links = [
        attributes[key] for _, attributes in plate.elements for key in ("src", "href") if key in attributes
    ]
    assert links and all(link.startswith(("data:", "#")) for link in links)
    assert not re.search(r"https?://|url\(|@import", plate.text)


def test_names_stay_text(plate):
    assert MARKUP not in plate.text
    assert plate.text.count("&lt;script&gt;alert(1)") == 2
    assert {r"$\frac$", "<b>東"} <= set(plate.labels("layout"))


def test_axes_are_labelled_in_the_units_of_the_case(plate):
    assert {"x / 10⁻³", "y / 10⁻³", "potential / 10⁹", "30", "−4"} <= set(plate.labels("potential"))
    assert "t / 10⁻⁶" in plate.labels("traces")


def test_frames_are_upright_and_share_one_scale_centred_at_zero(plate):
    frames = [*plate.frames("potential"), plate.frames("potential", panel=1)[0]]
    for frame, share in zip(frames, [0.5, 0.375, 0.75, 1.0], strict=True):
        for (row, column), expected in [((5, -5), share), ((-5, -5), 0.5), ((5, 5), 0.5)]:
            np.testing.assert_allclose(
                frame[row, column], colormaps["RdBu_r"](expected, bytes=True)[:3], atol=5
            )
        assert list(frame[len(frame) // 2, len(frame) // 2]) == [0xDD, 0xE2, 0xE8]  # The hole.


@pytest.mark.parametrize(
    ("values", "scale"), [((-1, 5), (-5, 5)), ((-3, 0), (-3, 3)), ((-1e-9, 5), (0, 5)), ((0, 0), (0, 1))]
)
def test_only_signed_values_get_a_symmetric_scale(values, scale):
    assert (change_scale(*values, "c").low, change_scale(*values, "c").high) == scale


def test_an_interval_gets_a_space_time_picture_and_files_on_request(tmp_path):
    write_ramp(tmp_path, unit_box("interval"), **BARE)
    written = write_report(tmp_path, images=True, animation=True)
    assert list(Page(tmp_path).figures) == ["spacetime", "potential", "layout"]
    assert set(written) == set(tmp_path.glob("report*")) <= {tmp_path / name for name in REPORT_FILES}
    assert [Image.open(path).format for path in written[1:]] == ["PNG", "PNG", "PNG", "GIF"]
    assert Image.open(written[-1]).n_frames == 3


FAKE_RENDERER = """
import json, sys, numpy
order = json.loads(sys.argv[1])
for name in order["levels"]:
    frames = [numpy.full((8, 8, 3), 100 * step, "u1") for step in order["steps"]]
    numpy.save(f"{order['folder']}/{name}.npy", frames)
"""


def test_a_solid_gets_slices_and_the_frames_of_the_renderer(tmp_path, monkeypatch):
    monkeypatch.setattr(isosurface, "RENDERER", [sys.executable, "-c", FAKE_RENDERER])
    grid = unit_box("tetrahedron", 4)
    # A body that moves along x, and is twice as strong at first.
    body = [
        size * np.isclose(grid.points, [x, 0, 1]).all(axis=1) for x, size in ((0.25, 8), (0.5, 4), (0.75, 4))
    ]
    write_result(tmp_path / "result.h5", make_record(grid, np.arange(3.0)), {"potential": body})
    write_report(tmp_path)
    page = Page(tmp_path)
    assert {f"Reconstruction, {plane}" for plane in ("x = 0.5", "y = 0", "z = 1")} <= set(
        page.labels("potential")
    )
    assert "Reconstruction, potential = 3" in page.labels("isosurface")
    assert [frame.mean() for frame in page.frames("isosurface")] == pytest.approx([0, 100, 200], abs=2)


@pytest.mark.parametrize("failure", ["import os; os.kill(os.getpid(), 9)", "import time; time.sleep(600)"])
def test_a_renderer_that_dies_or_hangs_leaves_the_slices(tmp_path, monkeypatch, failure):
    monkeypatch.setattr(isosurface, "RENDERER", [sys.executable, "-c", failure])
    monkeypatch.setattr(isosurface, "TIME_OUT", 0.1)
    write_ramp(tmp_path, unit_box("hexahedron", 2), **BARE)
    write_report(tmp_path)
    assert list(Page(tmp_path).figures) == ["potential", "layout"]
    assert "The isosurface is missing" in Page(tmp_path).text


def test_a_run_that_found_nothing_still_gets_its_report(tmp_path):
    grid, none = unit_box("triangle", 1), np.zeros(1, int)
    history = [{"round": 0, "residual": 0.0, "held_out": None}]
    traces = Traces(none, none, np.ones(1), np.zeros(1), np.zeros(1))
    record = make_record(
        grid, np.array([0, 1.0]), history=history, traces=traces, summary=SUMMARY | {"residual": np.nan}
    )
    write_result(tmp_path / "result.h5", record, {"potential": [np.zeros(4), np.full(4, np.nan)]})
    write_report(tmp_path)
    assert list(Page(tmp_path).figures) == ["potential", "layout", "traces", "misfit"]


def test_a_folder_without_a_result_is_bad_input(tmp_path):
    with pytest.raises(InputError, match=r"result\.h5.*No such file"):
        write_report(tmp_path)


def test_the_worst_trace_is_shown_first_and_missing_readings_are_ignored():
    record = make_record(unit_box("interval"), np.linspace(0, 1, 9))
    traces = record.traces
    traces.measured[(traces.source == 1) & (traces.sensor == 1)] += 0.5
    traces.measured[(traces.source == 0) & (traces.sensor == 2)] = np.nan
    figure = Fit(traces, record.sources, record.sensors).traces_figure()
    titles = [axes.get_title("left") + axes.get_title("center") for axes in figure.axes]
    assert (titles[0], len(titles)) == ("B → S2", 5)
    assert "A → S3" not in titles


@pytest.mark.parametrize(
    ("cell_type", "facets"),
    [("interval", 2), ("triangle", 12), ("quadrilateral", 12), ("tetrahedron", 108), ("hexahedron", 54)],
)
def test_the_outline_has_the_outer_facets_only(cell_type, facets):
    assert len(DrawnSpecimen(unit_box(cell_type, 3)).boundary) == facets


def test_an_inverse_crime_is_named_once_and_is_no_warning():
    for notes in ([], ["This run is an inverse crime."]):
        verdict = verdict_text(SUMMARY | {"inverse_crime": True, "notes": notes})
        assert verdict.trusted
        assert ["inverse crime" in note for note in verdict.notes] == [True]


def test_a_peak_at_the_unseen_start_is_not_shown_first():
    assert extent(np.array([peak]) for peak in (3.0, 1.0, 2.0, 1.0, 1.0)).strongest_step == 2


@pytest.mark.parametrize("cell_type", ["interval", "triangle"])
def test_each_unknown_gets_its_figures_and_only_one_that_changes_moves(tmp_path, cell_type):
    write_two_unknowns(tmp_path, unit_box(cell_type))
    written = {path.name for path in write_report(tmp_path, images=True, animation=True)}
    page = Page(tmp_path)
    assert {"speed", "damping", "coverage-speed", "coverage-damping"} <= set(page.figures)
    assert written <= set(REPORT_FILES) and {name for name in written if "gif" in name} == {
        "report-damping.gif"
    }
    moves = {
        name: any("data-frames" in image for image in page.figures[name]) for name in ("speed", "damping")
    }
    assert moves == {"speed": False, "damping": True}
    assert {"speed", "3001"} <= set(page.labels("speed"))
    assert "damping − medium" in page.labels("damping" if cell_type == "triangle" else "spacetime-damping")
