"""The forward problem: from the unknown coefficients to the readings, with its derivative and adjoint."""

import fxwave.runtime.stack  # noqa: F401
