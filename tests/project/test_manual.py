"""The commands and code of the README and the tutorial, run as a reader would."""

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
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for name in ("meshes", "scripts"):
        Path(name).symlink_to(ROOT / name)
    printed = []
    for language, file, text in re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text(), re.M | re.S):
        if file:
            Path(file).write_text(text)
            continue
        # These two would set up the environment that this test runs in, and run this test.
        text = re.sub(r"^scripts/test.*", "", text, flags=re.M).replace("scripts/run", "fxwave")
        command = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}[language]
        done = subprocess.run([*command, text], env=environment, capture_output=True, text=True, timeout=900)
        assert done.returncode == 0, text + done.stdout + done.stderr
        printed.append(done.stdout)
    return printed


def test_the_readme():
    follow(ROOT / "README.md")
    assert json.loads(Path("fxwave-demo/summary.json").read_text())["error_l2"] < 0.23
    assert Path("fxwave-demo/report.html").exists()


def test_the_tutorial_finds_its_defect():
    place = re.search(r"\[(.*)\]", follow(ROOT / "docs/tutorial.md")[-1])[1].split()
    assert np.array(place, float) == pytest.approx([0.14, 0.025], abs=0.012)
    assert not json.loads(Path("strip/out/summary.json").read_text())["inverse_crime"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_the_readme_lists_the_page(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []
    assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[0].read_text()
