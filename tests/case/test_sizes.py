"""A file of traces costs what it holds, or is refused before it is loaded."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from case.examples import FAULTS, SAVERS, measure, saved
from openpyxl import Workbook

from fxwave import limits
from fxwave.case.tables import rows
from fxwave.case.tables.header import lines_of
from fxwave.case.traces.describe import describe
from fxwave.errors import InputError


def peak_of(action):
    tracemalloc.start()
    try:
        return action(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["tall", "corner"])
def test_an_empty_formatted_cell_is_ignored(name):
    facts = describe(FAULTS / f"xlsx-sparse/{name}.xlsx")
    assert (facts["channels"], facts["samples"], facts["first"]) == (1, 2, 0.5)


def test_formatted_cells_far_to_the_right_cost_nothing():
    book = Workbook()
    book.active.append(["time", "A"])
    book.active["XFD1"] = "comment"
    for row in range(2, 1002):
        book.active.append([row, 0.5])
        book.active.cell(row, 16_384).number_format = "0.0"
    book.save("a.xlsx")
    facts, peak = peak_of(lambda: describe(Path("a.xlsx")))
    assert facts["samples"] == 1000 and peak < 1000 * 16_384


def test_values_scattered_over_a_huge_sheet_are_refused():
    book = Workbook()
    for number in range(1, 3000):
        book.active.cell(number, number, 1)
    book.save("a.xlsx")
    with pytest.raises(InputError, match="scatters 2,999 values"):
        describe(Path("a.xlsx"))


def test_vectors_that_together_exceed_the_limit_are_refused_unread():
    def refuse():
        with pytest.raises(InputError, match="8 vectors of 90,000,000 values"):
            describe(FAULTS / "vectors-over-limit/vectors.h5")

    assert peak_of(refuse)[1] < 2**22


@pytest.mark.parametrize("save", SAVERS)
def test_the_limit_holds_for_the_vectors_of_each_format(save, monkeypatch):
    save(path := Path("a.h5"), {name: np.arange(10.0) for name in ("time", "a", "b", "c")})
    monkeypatch.setattr(limits, "READINGS", 30)
    assert describe(path)["channels"] == 3
    monkeypatch.setattr(limits, "READINGS", 29)
    with pytest.raises(InputError, match="limit of 29 readings"):
        describe(path)


def test_reading_stops_at_the_file_that_exceeds_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "READINGS", 3)
    files = [saved(Path(f"{name}.csv"), "time,a\n1,1\n2,1\n") for name in "ABC"]
    with pytest.raises(InputError, match=r"B\.csv: the files have more than the limit"):
        measure(files, sources="ABC", sensors="a")


def test_no_lvm_segment_pays_for_those_before_it(monkeypatch):
    scanned = []
    monkeypatch.setattr(rows, "lines_of", lambda text: scanned.append(len(text)) or lines_of(text))
    text = "LabVIEW Measurement\n" + "".join(f"Channels\t1\nX_Value\tA\n{n}\t1\n" for n in range(500))
    assert describe(saved(Path("a.lvm"), text))["samples"] == 500
    assert 0 < sum(scanned) <= len(text)
