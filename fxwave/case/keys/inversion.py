"""The [inversion] table of a case."""

from typing import Literal

from pydantic import Field

from fxwave import limits
from fxwave.case.keys.base import Expression, Table
from fxwave.case.presets import GAMMA, MAX_OUTER, MU_MAX


class Inversion(Table):
    """The method. A key that is left out takes its value from the preset; docs/method.md lists those."""

    preset: Literal["auto", "paper"] = "auto"
    """`auto` is the best general method; `paper` is that of Gerken and Lechleiter."""
    background: Expression = 0.0
    """The first guess of the potential, as a formula in time and space, if it is not that of `[medium]`."""
    lower: float | None = None
    """The same as `unknown.potential.lower`."""
    upper: float | None = None
    """The same as `unknown.potential.upper`."""
    alpha: float | None = Field(default=None, ge=0)
    """The weight α of the first derivative in time, in the inner product of the unknowns."""
    beta: float | None = Field(default=None, ge=0)
    """The weight β of the second. β = 0 gives H¹ in time, and α = β = 0 plain L²."""
    smoothing: float | None = Field(default=None, ge=0)
    """The length over which the unknowns are smoothed in space."""
    edges: Literal["none", "total-variation", "sharp"] | None = None
    """How later rounds relax that smoothing at the edges that the round before found."""
    exponent: float | None = Field(default=None, ge=1, le=2)
    """The p of an Lᵖ prior. Below 2, later rounds favour localised changes."""
    rounds: int | None = Field(default=None, ge=1, le=100)
    """The most runs of REGINN. Each reweights the priors by the result of the one before."""
    tau: float | None = Field(default=None, ge=1)
    """Stop when the residual falls to τ times the noise."""
    holdout: float | None = Field(default=None, ge=0, le=0.5)
    """The share of the readings that is held out of the fit, to choose the stop and the best round."""
    inner: Literal["cg", "landweber"] = "cg"
    """The solver for the linearised problems."""
    tolerance: Literal["adaptive", "constant"] | None = None
    """The rule for the inner tolerances μ: Rieder's, as in the paper, or `mu_start` throughout."""
    mu_start: float | None = Field(default=None, gt=0, lt=1)
    """The first inner tolerance."""
    mu_max: float = Field(default=MU_MAX, gt=0, lt=1)
    """The bound on the adaptive tolerances."""
    gamma: float = Field(default=GAMMA, gt=0, le=1)
    """The factor by which the adaptive rule tightens the tolerance."""
    max_outer: int = Field(default=MAX_OUTER, ge=0)
    """The most outer steps in a round."""
    max_inner: int | None = Field(default=None, ge=1)
    """The most inner iterations in an outer step."""
    intervals: int | None = Field(default=None, ge=1, le=limits.TIME_STEPS)
    """The unknowns are linear in time on so many equal intervals, at most one a time step."""
    subdivisions: int | None = Field(default=None, ge=1, le=limits.SPECTRAL_DEGREE)
    """The unknowns are linear on a mesh that cuts each edge of the wave's into so many. Left out, fxwave chooses."""
    continuation: bool | None = None
    """Against cycle skipping, begin with early times and low frequencies while the whole traces are out of phase."""
    error_bars: int | None = Field(default=None, ge=0, le=1000)
    """Invert so many fresh draws of the noise too, and store their spread. Each takes as long as the inversion.
    Left out, a static specimen gets quick error bars from its linearised problem. 0 turns those off."""
    check_model: bool = True
    """Estimate the model error by refining space and time. Turn it off only for data known to have none."""
