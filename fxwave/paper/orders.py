"""How the error falls with the noise."""

from dataclasses import dataclass

import numpy as np

from fxwave.paper.archive import Outcome, Outcomes
from fxwave.paper.plan import NOISE_LEVELS, Run


@dataclass(frozen=True)
class Decay:
    """Errors at the study's noise levels, and the power law that fits them best on logarithmic axes."""

    errors: list[float]

    @property
    def order(self) -> float:
        return float(self._line()[0])

    def fitted(self) -> np.ndarray:
        return np.exp(np.polyval(self._line(), np.log(NOISE_LEVELS)))

    def _line(self) -> np.ndarray:
        return np.polyfit(np.log(NOISE_LEVELS), np.log(self.errors), 1)


def series(run: Run, outcomes: Outcomes) -> list[Outcome] | None:
    """None until all levels are finished, since a fit to fewer would not compare with the paper's."""
    levels = run.at_all_levels()
    return [outcomes[level] for level in levels] if all(level in outcomes for level in levels) else None


def decays(levels: list[Outcome]) -> tuple[Decay, Decay]:
    """How the errors fall with the noise, in L² and in H²."""
    return Decay([level.error_l2 for level in levels]), Decay([level.error_h2 for level in levels])
