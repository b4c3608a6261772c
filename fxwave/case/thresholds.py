"""What "by chance", "clearly", "faint" and the like mean wherever readings, residuals or maps are compared.

The screening, the stopping rules and the judging share these. `scripts/constants.py` shows what each is worth.
"""

from statistics import NormalDist

FALSE_ALARM = 3e-5  # the chance that noise alone passes a test, over all the places where it is applied
CLEARLY = 2.0  # the factor by which one residual is clearly larger than another
FAR = 3.0  # the factor by which one of several like things is far out of line
ISOLATED = 5.0  # the factor by which a peak stands out of its surroundings
FAINT = 0.1  # the share of the largest or the usual size below which something counts as absent
NEGLIGIBLE = 0.01  # a share of the wave that is not worth a remark, however low the noise
RUINOUS = 0.25  # a misfit far beyond what noise or a blurred flaw leaves
FAULTY_SHARE = 0.25  # of the traces or the surveys, which a quantile passes over as perhaps atypical


def sigmas(trials: int = 1) -> float:
    """The standard deviations that Gaussian noise exceeds in any of so many trials only as a false alarm."""
    return -NormalDist().inv_cdf(FALSE_ALARM / max(trials, 1))
