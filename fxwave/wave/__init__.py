"""The forward problem: from a potential to the readings, with its derivative and adjoint."""

import fxwave.runtime.stack  # noqa: F401
