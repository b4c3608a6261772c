"""Rules for μ_k, the share of the residual that an outer step's inner iteration may leave."""

from collections.abc import Callable, Sequence

from fxwave.case.presets import GAMMA, MU_MAX, MU_START
from fxwave.inverse.stopping import Step

ToleranceRule = Callable[[Sequence[Step]], float]


def constant(mu: float) -> ToleranceRule:
    return lambda steps: mu


def adaptive(
    *, target: float, start: float = MU_START, gamma: float = GAMMA, highest: float = MU_MAX
) -> ToleranceRule:
    """Rieder's rule: tighten while the inner iterations get no longer, and never solve far past the target."""

    def rule(steps: Sequence[Step]) -> float:
        *earlier, last = steps
        if len(earlier) < 2 or last.tolerance is None:
            return start
        if last.inner > earlier[-1].inner:
            mu = 1 - earlier[-1].inner / last.inner * (1 - last.tolerance)
        else:
            mu = gamma * last.tolerance
        return highest * max(min(target / last.residual.fitted, 1), mu)

    return rule
