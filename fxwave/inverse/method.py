"""A case's [inversion] table with every key filled in from its preset."""

from dataclasses import asdict, dataclass, fields
from typing import Any

from fxwave.case.coefficients import COEFFICIENTS
from fxwave.case.presets import PRESETS
from fxwave.case.schema import Case, unknowns_of
from fxwave.case.thresholds import FAINT

# Limit: above so many values in an unknown, its intervals span several time steps. It is smooth in time anyway.
_MOST_VALUES = 12_000_000
_FEWEST_INTERVALS = 40  # Limit: on how far that saving of memory goes
# Later rounds seldom predict held-out readings better.
_ROUNDS = 3
_SLOW_ROUNDS = 4  # priors that do not adapt approach the estimate more slowly, and so do the layers of a line
_MOST_STRETCH = 4.0  # of the scale of time, in later rounds
_MOST_STRETCH_IN_A_STACK = 2.0
_COSTLY = 5e8  # Limit: beyond this much work a sweep takes seconds, and the priors are reweighted only once
_HOLDOUT = 0.1  # it raises the noise's effect by 5 %


@dataclass(frozen=True)
class Method:
    """See the [inversion] table and the presets for the meanings."""

    alpha: float
    beta: float
    smoothing: float
    edges: str
    exponent: float
    rounds: int
    tau: float | None
    holdout: float
    inner: str
    tolerance: str
    mu_start: float
    mu_max: float
    gamma: float
    max_outer: int
    max_inner: int
    continuation: bool
    halvings: int
    derivative_rtol: float
    pinned: bool
    counts_model_error: bool
    stops_at_small_gains: bool
    adapts_priors: bool
    optional: frozenset[str]
    """Of `edges` and `exponent`, those that a round may leave out if the estimate does not suit them."""
    flaw_slope: float
    """The weights of the edges take a flaw's size times this for a slope, so that they do not flatten its top."""
    most_stretch: float
    """Of the scale of time, in later rounds."""
    is_static: bool = False
    """Whether unknowns that may change in time are kept from it."""
    drifting: tuple[str, ...] = ()
    """The unknowns whose level may jump from one row to the next."""


def resolve_method(
    case: Case, *, side: float, dimension: int, work: float = 0, span: float | None = None
) -> Method:
    """`side` is the side of a cube with the specimen's measure; `work` is that of a product with the derivative.

    `span` is that of the slow times, if the unknowns have a row for each of several experiments.
    """
    preset, given = PRESETS[case.inversion.preset], case.inversion.model_dump(exclude_none=True)
    keys: dict[str, Any] = asdict(preset) | dict(
        zip(("alpha", "beta"), paper_weights(span or case.time.end), strict=True)
    )
    keys["tau"] = None if case.data.noise is None else preset.tau
    keys["holdout"] = _HOLDOUT if keys["tau"] is None else 0.0
    keys["continuation"] &= shifts_phases(case)
    keys["optional"] = frozenset({"edges", "exponent"} - given.keys() if preset.adapts_priors else ())
    keys["most_stretch"] = _MOST_STRETCH if span is None else _MOST_STRETCH_IN_A_STACK
    # Without freedom in time the data resolve a flaw's flanks, and round after round `sharp` would terrace them.
    # Terraces are right for a line, whose sections are layers.
    is_still = span is not None or all(own.static for own in unknowns_of(case).values())
    has_flanks = preset.adapts_priors and is_still and dimension > 1
    keys["flaw_slope"] = FAINT if has_flanks and "edges" not in given else 0.0
    if has_flanks:
        keys["edges"] = "total-variation"
    keys |= given

    # Edges need something to relax, also under a preset that does not smooth.
    smoother = preset if keys["edges"] == "none" else PRESETS["auto"]
    keys.setdefault("smoothing", smoother.relative_smoothing * side)
    if keys["smoothing"] == 0:
        keys["edges"] = "none"
    rounds = _ROUNDS if preset.adapts_priors and dimension > 1 else _SLOW_ROUNDS
    if work > _COSTLY:
        rounds = 2
    keys.setdefault("rounds", rounds if keys["edges"] != "none" or keys["exponent"] < 2 else 1)
    if keys["holdout"] == 0 and keys["tau"] is None:
        keys["tau"] = 1.0
    return Method(**{field.name: keys[field.name] for field in fields(Method) if field.name in keys})


def shifts_phases(case: Case) -> bool:
    """Whether an unknown can change the wavelength, and so the time at which a wave arrives."""
    return any(COEFFICIENTS[name].is_positive for name in unknowns_of(case))


def count_intervals(case: Case, *, steps: int, vertices: int) -> int:
    """The number of intervals in time on which the unknowns are linear."""
    if all(table.static for table in unknowns_of(case).values()):
        return 1
    if case.inversion.intervals:
        return min(case.inversion.intervals, steps)
    return most_intervals(min(steps, PRESETS[case.inversion.preset].most_intervals or steps), vertices)


def most_intervals(steps: int, vertices: int) -> int:
    stride = max(-(-steps * vertices // _MOST_VALUES), 1)
    return max(steps // stride, min(steps, _FEWEST_INTERVALS))


def paper_weights(end: float) -> tuple[float, float]:
    """α and β: the paper's 0.02 and 0.002 at its T = 2, and the same in any other unit of time."""
    return 2e-2 * (end / 2) ** 2, 2e-3 * (end / 2) ** 4
