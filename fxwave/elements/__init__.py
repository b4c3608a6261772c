"""The distributed mesh and the finite elements on it, which the wave and the priors both build on."""

import fxwave.runtime.stack  # noqa: F401
