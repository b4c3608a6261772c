"""The presets, and a case's [inversion] table with every key filled in."""

from dataclasses import dataclass
from typing import Any

from fxwave.case.schema import Case

ROUGH_RTOL = 3e-4  # for the solves of a sweep that may be off by a thousandth
# Above so many values in a potential, its intervals span several time steps. It is smooth in time anyway.
_MOST_VALUES = 12_000_000
_ROUNDS, _ROUNDS_IF_COSTLY = 4, 2
_COSTLY = 5e8  # the second round gains most, and beyond this much work a sweep takes seconds


@dataclass(frozen=True)
class Method:
    """See the [inversion] table for the meanings."""

    alpha: float
    beta: float
    smoothing: float
    edges: str
    exponent: float
    rounds: int
    tau: float | None
    holdout: float
    tolerance: str
    mu_start: float
    max_inner: int
    halvings: int
    """How often a step that raises the residual is halved."""
    derivative_rtol: float
    """The tolerance of the solves inside an inner iteration, if it is looser than that of the wave."""
    pinned: bool
    """Whether the unknown vanishes on the fixed boundary."""


def resolve_method(case: Case, *, diameter: float, work: float = 0) -> Method:
    """`diameter` is the side of a cube with the specimen's measure; `work` is entries × sources × steps."""
    table = case.inversion
    given = {key: value for key, value in table if value is not None and key in Method.__annotations__}
    keys = _preset(case, diameter) | given
    if keys["edges"] != "none" and "smoothing" not in given:
        keys["smoothing"] = 0.1 * diameter
    if keys["smoothing"] == 0:
        keys["edges"] = "none"
    rounds = _ROUNDS_IF_COSTLY if work > _COSTLY else _ROUNDS
    keys.setdefault("rounds", rounds if keys["edges"] != "none" or keys["exponent"] < 2 else 1)
    if keys["holdout"] == 0 and keys["tau"] is None:
        keys["tau"] = 1.0
    return Method(**keys)


def count_intervals(case: Case, *, steps: int, vertices: int) -> int:
    """Of the potential in time."""
    if case.inversion.intervals:
        return min(case.inversion.intervals, steps)
    return most_intervals(steps if case.inversion.preset == "paper" else min(steps, 200), vertices)


def most_intervals(steps: int, vertices: int) -> int:
    stride = max(-(-steps * vertices // _MOST_VALUES), 1)
    return max(steps // stride, min(steps, 40))


def paper_weights(end: float) -> tuple[float, float]:
    """α and β: the paper's 0.02 and 0.002 at its T = 2, and the same in any other unit of time."""
    return 2e-2 * (end / 2) ** 2, 2e-3 * (end / 2) ** 4


def _preset(case: Case, diameter: float) -> dict[str, Any]:
    shared = dict(zip(("alpha", "beta"), paper_weights(case.time.end), strict=True))
    if case.inversion.preset == "paper":
        known = case.data.noise is not None
        return shared | {
            **{"smoothing": 0.0, "edges": "none", "exponent": 2.0, "pinned": True},
            **{"tau": 2.0 if known else None, "holdout": 0.0 if known else 0.1},
            **{
                "tolerance": "adaptive",
                "mu_start": 0.7,
                "max_inner": 500,
                "halvings": 0,
                "derivative_rtol": 0,
            },
        }
    return shared | {
        **{"smoothing": 0.1 * diameter, "edges": "sharp", "exponent": 1.5, "pinned": False},
        **{"tau": None, "holdout": 0.1},
        **{
            "tolerance": "constant",
            "mu_start": 0.5,
            "max_inner": 12,
            "halvings": 2,
            "derivative_rtol": ROUGH_RTOL,
        },
    }
