"""The jobs behind the commands and the Python API: they join case, wave, inverse and results."""

import fxwave.runtime.stack  # noqa: F401
