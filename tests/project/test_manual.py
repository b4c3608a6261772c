"""The commands and code of the manual, run as a reader would."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def follow(page):
    """Saves the blocks that name a file and runs those of sh and python. Returns what each printed."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith(("PMI", "OMPI_"))}
    environment = inherited | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for name in ("meshes", "scripts"):
        Path(name).symlink_to(ROOT / name)
    printed = []
    for language, file, text in re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text(), re.M | re.S):
        if file:
            Path(file).write_text(text)
            continue
        if language not in ("sh", "python"):
            continue
        # These two would set up the environment that this test runs in, and run this test.
        text = re.sub(r"^scripts/test.*", "", text, flags=re.M).replace("scripts/run", "fxwave")
        command = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}[language]
        done = subprocess.run([*command, text], env=environment, capture_output=True, text=True, timeout=900)
        assert done.returncode == 0, text + done.stdout + done.stderr
        printed.append(done.stdout)
    return printed


@pytest.mark.slow
def test_the_readme():
    follow(ROOT / "README.md")
    assert json.loads(Path("fxwave-demo/summary.json").read_text())["error_l2"] < 0.23
    assert Path("fxwave-demo/report.html").exists()


def printed_place(printed):
    return np.array(re.search(r"\[(.*)\]", printed[-1])[1].split(), float)


@pytest.mark.slow
def test_the_tutorial_finds_the_corrosion():
    printed = follow(ROOT / "docs/tutorial.md")
    assert printed_place(printed) == pytest.approx([0.23, 0.13], abs=0.01)
    assert "Suspect channels: sensor T6" in printed[1] and "Change: static" in printed[2]


@pytest.mark.slow
def test_a_mesh_of_your_own_shows_its_defect():
    assert printed_place(follow(ROOT / "docs/own-mesh.md")) == pytest.approx([0.14, 0.025], abs=0.012)
    assert not json.loads(Path("strip/out/summary.json").read_text())["inverse_crime"]


@pytest.mark.slow
def test_the_rehearsal_shows_its_faults():
    [printed] = follow(ROOT / "docs/calibration.md")
    assert "Suspect channels: sensor S4" in printed and "speed × 1.02" in printed


@pytest.mark.slow
def test_the_gallery():
    follow(ROOT / "docs/gallery.md")
    found = {
        path.parent.name: json.loads(path.read_text()) for path in Path("results").glob("*/summary.json")
    }
    for name, most in {"hotspot": 0.15, "bench": 0.25, "plate-with-hole": 0.25}.items():
        assert (found[name]["change"], found[name]["error_l2"] < most) == ("varying", True)
    assert found["microstrip"]["change"] == "static"
    [region] = found["corroding-panel"]["regions"]
    assert region["centre"] == pytest.approx([0.23, 0.13], abs=0.005)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_the_readme_lists_the_page(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []
    assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[0].read_text()
