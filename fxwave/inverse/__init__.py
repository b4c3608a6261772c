"""REGINN and its priors, on PETSc vectors. This layer knows operators and meshes, not waves."""

import fxwave.runtime.stack  # noqa: F401
