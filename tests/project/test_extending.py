"""The example of docs/architecture.md, which adds a nuisance from outside the package."""

import re
from pathlib import Path

import numpy as np
import tiny

import fxwave
from fxwave.calibration.nuisances import NUISANCES

PAGE = Path(__file__).parents[2] / "docs" / "architecture.md"


# The same nuisance as one sparse matrix, which is how the manual of an earlier release wrote it.
AS_SPARSE_COLUMNS = """
import numpy as np
from scipy import sparse

from fxwave.calibration.nuisances import NUISANCES, Nuisance, Setting
from fxwave.calibration.traces import indicator

def hum(setting: Setting) -> Nuisance:
    index = setting.index
    phases, sensors = 2 * np.pi * 3.0 * index.time, index.channel["sensor"]
    parts = [indicator(sensors, index.size["sensor"], wave(phases)) for wave in (np.cos, np.sin)]
    return Nuisance(sparse.hstack(parts, format="csr"))

NUISANCES["hum"] = ("offsets", hum)
"""


def test_mains_hum_is_fitted_once_a_nuisance_for_it_is_added(monkeypatch):
    settings = ["inversion.preset=auto", "inversion.rounds=2", "time.step=0.02", "mesh.degree=2"]
    table = fxwave.simulate(fxwave.load_case(tiny.write_case(), settings), "simulated")
    header, rows = table.read_text().splitlines()[0], np.loadtxt(table, delimiter=",", skiprows=1)
    rows[:, 2:] += 0.3 * rows[:, 2:].std() * np.sin(2 * np.pi * 3 * rows[:, 1:2] + np.arange(4))
    np.savetxt("hum.csv", rows, fmt=["%d"] + 5 * ["%.9g"], delimiter=",", header=header, comments="")
    case = fxwave.load_case("case.toml", [*settings, "data.file=hum.csv"])
    assert fxwave.reconstruct(case, "without", report=False).summary["warnings"]

    [code] = re.findall(r"^```python\n(.*?)^```", PAGE.read_text(), re.M | re.S)
    monkeypatch.setitem(NUISANCES, "hum", None)  # so that it is removed again
    assert len(code.splitlines()) < 50
    for number, program in enumerate((code, AS_SPARSE_COLUMNS)):
        exec(program, {})
        summary = fxwave.reconstruct(case, f"with-{number}", report=False).summary
        assert (summary["calibration"]["with_the_unknown"], summary["warnings"]) == (["hum"], [])
        assert summary["residual"] < 0.025 and summary["error_l2"] < 0.3
