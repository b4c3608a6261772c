import csv

import pytest

from fxwave.paper.archive import Outcome
from fxwave.paper.comparison import comparisons
from fxwave.paper.plan import Run
from fxwave.paper.table import Column, StudyTable

HAT, PLATEAU = Run("hat", 1, "field"), Run("plateau", 3, "grid")


def outcome(l2, h2=0.5, stop_reason="discrepancy", warnings=()):
    return Outcome(l2, h2, 0.02, stop_reason, 3, 4, 12, 1.0, list(warnings))


def rows(outcomes, name):
    return list(csv.DictReader(comparisons(outcomes)[name].as_csv().splitlines()))


def test_orders_are_the_exponents_of_power_laws():
    outcomes = {run: outcome(3 * run.noise**0.4, 0.9 * run.noise**0.1) for run in HAT.at_all_levels()}
    (row,) = rows(outcomes, "orders.csv")
    assert (float(row["order_l2"]), float(row["order_h2"])) == pytest.approx((0.4, 0.1))
    assert (row["published_l2"], row["published_h2"]) == ("0.25", "0.0")
    assert float(row["error_l2_at_0.001"]) == pytest.approx(3 * 0.001**0.4)


def test_no_order_is_fitted_until_all_levels_are_finished():
    assert rows({run: outcome(run.noise) for run in HAT.at_all_levels()[:-1]}, "orders.csv") == []


def test_auto_is_measured_against_the_published_errors():
    outcomes = {
        HAT: outcome(0.9),
        HAT.under_auto(): outcome(0.2 * 0.2628),
        PLATEAU.under_auto(): outcome(0.8 * 0.4930),
    }
    (row,) = rows(outcomes, "auto.csv")
    assert (float(row["geometric_mean"]), float(row["largest"])) == pytest.approx((0.4, 0.8))
    assert (row["cases"], row["largest_case"]) == ("2", "paper-plateau-3d-grid")
    (row,) = rows(outcomes, "grid.csv")
    assert (row["error_l2"], float(row["auto_ratio"])) == ("", pytest.approx(0.8))


def test_a_warning_shows_in_every_row_that_rests_on_its_run():
    stalled = outcome(0.3, stop_reason="stalled", warnings=["The run stalled."])
    outcomes = {run: outcome(0.3) for run in HAT.at_all_levels()} | {HAT: stalled, PLATEAU: outcome(0.3)}
    for name in ("field.csv", "orders.csv"):
        assert rows(outcomes, name)[0]["warnings"] == "paper-hat-1d-field-0.01: stalled"
    assert rows(outcomes, "grid.csv")[0]["warnings"] == ""


def test_markdown_is_aligned_and_leaves_out_empty_columns():
    columns = [Column("name", "name"), Column("idle", "idle"), Column("size", "size", "{:.1f}".format)]
    table = StudyTable("Title", columns, [{"name": "plateau", "size": 0}, {"name": "hat", "size": 123.45678}])
    assert table.as_markdown().splitlines() == [
        "Title",
        "",
        "| name    |  size |",
        "| ------- | ----: |",
        "| plateau |   0.0 |",
        "| hat     | 123.5 |",
    ]
    assert table.as_csv() == "name,idle,size\nplateau,,0\nhat,,123.45678\n"
