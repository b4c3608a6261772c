"""The functions behind the public names of `fxwave`. Under mpirun, all ranks call them together."""

from fxwave.runtime.stack import require_supported

require_supported()
