"""Reconstruct the potential, speed, density and damping of a wave equation from measurements.

The names in `__all__` are the public interface. Everything in the submodules may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fxwave.errors import FxwaveError, InputError
from fxwave.runtime.threads import limit_threads
from fxwave.version import __version__

if TYPE_CHECKING:
    from fxwave.api.operator import ForwardOperator, Jacobian, forward_operator
    from fxwave.api.runs import reconstruct, simulate
    from fxwave.api.solver import Solution, reginn
    from fxwave.case.load import build_case, load_case
    from fxwave.case.schema import Case
    from fxwave.jobs.monitor import Progress
    from fxwave.results.result import Result

__all__ = [
    "Case",
    "ForwardOperator",
    "FxwaveError",
    "InputError",
    "Jacobian",
    "Progress",
    "Result",
    "Solution",
    "__version__",
    "build_case",
    "forward_operator",
    "load_case",
    "reconstruct",
    "reginn",
    "simulate",
]

# Imported on first use, so that `fxwave --help` answers at once and a result opens without FEniCSx.
_HOMES = {
    "api.operator": ("ForwardOperator", "Jacobian", "forward_operator"),
    "api.runs": ("reconstruct", "simulate"),
    "api.solver": ("Solution", "reginn"),
    "case.load": ("build_case", "load_case"),
    "case.schema": ("Case",),
    "jobs.monitor": ("Progress",),
    "results.result": ("Result",),
}

limit_threads()


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"fxwave.{home}"), name)
    raise AttributeError(f"module 'fxwave' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
