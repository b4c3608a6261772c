"""The study's tables: each computed value beside the published one."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, fields
from statistics import geometric_mean
from typing import Any

from fxwave.paper.archive import Outcome, Outcomes
from fxwave.paper.orders import decays, series
from fxwave.paper.plan import CASES, FIELD, GRID, LSHAPE, NOISE, NOISE_LEVELS, Run
from fxwave.paper.published import published_errors, published_orders
from fxwave.paper.table import Column, StudyTable

Row = dict[str, Any]


def _table_cell(fraction: float) -> str:
    return f"{100 * fraction:.2f}"


def _number(value: float) -> str:
    return f"{value:z.2f}"


_CASE = (Column("potential", "potential"), Column("dimension", "n", str))
_WARNINGS = Column("warnings", "warnings")
_ERRORS = (
    *_CASE,
    Column("noise", "ε", "{:g}".format),
    Column("error_l2", "L²", _table_cell),
    Column("published_l2", "paper", _table_cell),
    Column("error_h2", "H²", _table_cell),
    Column("published_h2", "paper", _table_cell),
    Column("outer_iterations", "steps", str),
    Column("sweeps", "sweeps", str),
    Column("auto_l2", "auto L²", _table_cell),
    Column("auto_ratio", "auto/paper", _number),
    _WARNINGS,
)
_LEVELS = tuple(Column(f"error_l2_at_{noise:g}", f"{noise:g}", _table_cell) for noise in NOISE_LEVELS)
_ORDERS = (
    *_CASE,
    *_LEVELS,
    Column("order_l2", "L² order", _number),
    Column("published_l2", "paper", _number),
    Column("order_h2", "H² order", _number),
    Column("published_h2", "paper", _number),
    _WARNINGS,
)
_RATIOS = (
    Column("cases", f"cases of {len(CASES)}", str),
    Column("geometric_mean", "geometric mean", _number),
    Column("largest", "largest", _number),
    Column("largest_case", "largest in"),
    _WARNINGS,
)


def comparisons(outcomes: Outcomes) -> dict[str, StudyTable]:
    """The tables by their files' names. One has rows only for finished runs, so it may have none."""

    def errors(source: str, runs: Sequence[Run]) -> StudyTable:
        rows = [_error_row(run, outcomes) for run in runs if run in outcomes or run.under_auto() in outcomes]
        return StudyTable(f"Errors in percent, from {source}", _ERRORS, rows)

    return {
        "field.csv": errors("the whole wave", FIELD),
        "grid.csv": errors("the grid of sensors", GRID),
        "lshape.csv": errors("the L shape of sensors", LSHAPE),
        "orders.csv": StudyTable(
            "L² errors in percent at each ε, and the fitted orders, from the whole wave",
            _ORDERS,
            list(_order_rows(outcomes)),
        ),
        "auto.csv": StudyTable(
            f'The L² error of preset "auto" over the published one, at ε = {NOISE:g}',
            _RATIOS,
            list(_ratio_rows(outcomes)),
        ),
    }


def all_runs(outcomes: Outcomes) -> StudyTable:
    columns = [Column(field.name, field.name) for field in (*fields(Run), *fields(Outcome))]
    rows = [
        asdict(run) | asdict(outcome) | {"warnings": " ".join(outcome.warnings)}
        for run, outcome in outcomes.items()
    ]
    return StudyTable("All runs", columns, rows)


def _error_row(run: Run, outcomes: Outcomes) -> Row:
    row, auto = asdict(run), run.under_auto()
    row["published_l2"], row["published_h2"] = published_errors(run)
    if run in outcomes:
        row |= asdict(outcomes[run])
    if auto in outcomes:
        row |= {"auto_l2": outcomes[auto].error_l2, "auto_ratio": _auto_ratio(run, outcomes)}
    return row | {"warnings": _warnings([run, auto], outcomes)}


def _order_rows(outcomes: Outcomes) -> Iterator[Row]:
    for run in FIELD:
        if levels := series(run, outcomes):
            l2, h2 = decays(levels)
            row = asdict(run) | {"order_l2": l2.order, "order_h2": h2.order}
            row |= {column.key: error for column, error in zip(_LEVELS, l2.errors, strict=True)}
            row["published_l2"], row["published_h2"] = published_orders(run)
            yield row | {"warnings": _warnings(run.at_all_levels(), outcomes)}


def _ratio_rows(outcomes: Outcomes) -> Iterator[Row]:
    if ratios := {run: _auto_ratio(run, outcomes) for run in CASES if run.under_auto() in outcomes}:
        worst = max(ratios, key=ratios.__getitem__)
        yield {
            "cases": len(ratios),
            "geometric_mean": geometric_mean(ratios.values()),
            "largest": ratios[worst],
            "largest_case": worst.example,
            "warnings": _warnings(map(Run.under_auto, ratios), outcomes),
        }


def _auto_ratio(run: Run, outcomes: Outcomes) -> float:
    return outcomes[run.under_auto()].error_l2 / published_errors(run)[0]


def _warnings(runs: Iterable[Run], outcomes: Outcomes) -> str:
    """Names those of the runs behind a row that must not be trusted."""
    return "; ".join(
        f"{run.name}: {outcomes[run].stop_reason}"
        for run in runs
        if run in outcomes and outcomes[run].warnings
    )
