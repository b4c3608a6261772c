"""Import this before DOLFINx, PETSc or MPI."""

import importlib
import importlib.util

from fxwave.errors import FxwaveError
from fxwave.runtime.cache import avoid_unreadable_settings

_DOLFINX = "0.11"

avoid_unreadable_settings()

# The DOLFINx wheel must load its own MPI first. Conda, Spack and system builds have no such module.
if importlib.util.find_spec("dolfinx_solver"):
    importlib.import_module("dolfinx_solver")
elif not importlib.util.find_spec("dolfinx"):
    raise FxwaveError(
        "DOLFINx is not installed. Install fxwave with its [binary] extra, or into an environment that has "
        f"DOLFINx {_DOLFINX}, such as the one that environment.yml describes."
    )


def require_supported() -> None:
    """Another DOLFINx would fail somewhere inside a run. This starts PETSc."""
    import dolfinx
    import numpy as np
    from petsc4py import PETSc

    remedy = "Install fxwave with its [binary] extra into a new environment, or use environment.yml."
    if not f"{dolfinx.__version__}.".startswith(f"{_DOLFINX}."):
        raise FxwaveError(f"fxwave needs DOLFINx {_DOLFINX}, and this is {dolfinx.__version__}. {remedy}")
    if (scalar := np.dtype(PETSc.ScalarType)) != np.float64:
        kind = "complex" if scalar.kind == "c" else "single-precision"
        raise FxwaveError(
            f"fxwave needs a real PETSc in double precision, and this is a {kind} one ({scalar}). {remedy}"
        )
