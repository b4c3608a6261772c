"""Import this before DOLFINx, PETSc or MPI."""

import importlib
import importlib.util

from fxwave.errors import FxwaveError
from fxwave.runtime.cache import avoid_unreadable_settings

avoid_unreadable_settings()

# The DOLFINx wheel must load its own MPI first. Conda, Spack and system builds have no such module.
if importlib.util.find_spec("dolfinx_solver"):
    importlib.import_module("dolfinx_solver")
elif not importlib.util.find_spec("dolfinx"):
    raise FxwaveError(
        "DOLFINx is not installed. Install fxwave with its [binary] extra, or into an environment that has "
        "DOLFINx 0.11, such as the one that environment.yml describes."
    )
