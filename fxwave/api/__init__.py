"""The functions behind the public names of `fxwave`. Under mpirun, all ranks call them together."""

import fxwave.runtime.stack  # noqa: F401
