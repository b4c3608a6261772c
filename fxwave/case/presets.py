"""The presets, as plain data. A case's [inversion] table overrides the keys that it shares with them."""

from dataclasses import dataclass

# The paper's values for REGINN.
MU_START, MU_MAX, GAMMA, TAU = 0.7, 0.99, 0.9, 2.0
MAX_OUTER, MAX_INNER = 100, 500  # far beyond what its runs take
ROUGH_RTOL = 3e-4  # for the solves of a sweep that may be off by a thousandth


@dataclass(frozen=True)
class Preset:
    relative_smoothing: float
    """The smoothing length, in sides of a cube with the specimen's measure."""
    edges: str
    exponent: float
    tau: float | None
    """The discrepancy principle's factor, if the noise is stated. Without it, readings are held out."""
    tolerance: str
    mu_start: float
    max_inner: int
    halvings: int
    """How often a step that raises the residual is halved."""
    derivative_rtol: float
    """The tolerance of the solves inside an inner iteration, if it is looser than that of the wave."""
    pinned: bool
    """Whether the unknowns keep their first guess on the fixed boundary."""
    counts_model_error: bool
    """Whether the discrepancy principle adds the model error to the noise."""
    most_intervals: int | None
    """A limit on the intervals in time on which the unknowns are linear."""
    model_error_goal: float
    """What the automatic resolution aims at, as a share of the noise. Noise averages out over the readings and a
    model's error does not, so a method that fits for as long as held-out readings gain needs a tighter one."""
    baseline_error_goal: float
    """The same with a baseline, where that error is a rough bound at first and is measured again at the result."""
    prefers_spectral: bool
    """Whether a mesh that allows spectral elements gets them, and the map may be finer than the cells."""
    takes_long_steps: bool
    """Whether an automatic time step is long, with its dispersion undone, and solved as loosely as the noise allows."""
    thins_traces: bool
    """Whether traces that are sampled more densely than the signal needs are thinned."""
    stops_at_small_gains: bool
    uses_reciprocity: bool
    """Whether the derivative of a static specimen comes from the scattering integral, where that is faster."""
    adapts_priors: bool
    """Whether the first round smooths twice more, and later ones fit their scale of time to the estimate."""
    continuation: bool
    """Whether to guard against cycle skipping, if speed or density is unknown."""
    calibrates: bool
    """Whether readings are screened and calibrated, and the change is judged."""


PRESETS = {
    "paper": Preset(
        relative_smoothing=0.0,
        edges="none",
        exponent=2.0,
        tau=TAU,
        tolerance="adaptive",
        mu_start=MU_START,
        max_inner=MAX_INNER,
        halvings=0,
        derivative_rtol=0.0,
        pinned=True,
        counts_model_error=False,
        most_intervals=None,
        model_error_goal=0.4,
        baseline_error_goal=0.4,
        prefers_spectral=False,
        takes_long_steps=False,
        thins_traces=False,
        stops_at_small_gains=False,
        uses_reciprocity=False,
        adapts_priors=False,
        continuation=False,
        calibrates=False,
    ),
    "auto": Preset(
        relative_smoothing=0.1,
        edges="sharp",
        exponent=1.5,
        tau=None,
        tolerance="constant",
        mu_start=0.5,
        max_inner=30,
        halvings=2,
        derivative_rtol=ROUGH_RTOL,
        pinned=False,
        counts_model_error=True,
        most_intervals=200,
        model_error_goal=0.2,
        baseline_error_goal=0.25,
        prefers_spectral=True,
        takes_long_steps=True,
        thins_traces=True,
        stops_at_small_gains=True,
        uses_reciprocity=True,
        adapts_priors=True,
        continuation=True,
        calibrates=True,
    ),
}
