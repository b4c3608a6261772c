"""Shares a uniform change between the unknowns and the drift since the baseline; see inverse/background.py.

A uniform speed or density is exactly a drift, however large, so the unknown carries it until the end. A uniform
potential is only like one, so the drift is then a nuisance, and the prior keeps the potential's level at 0.
"""

from collections.abc import Collection

import numpy as np
from petsc4py import PETSc

from fxwave.inverse.background import background_of, levelled
from fxwave.inverse.operators import LinearMap
from fxwave.jobs.instrument import SPEED_DRIFT
from fxwave.jobs.problem import InverseProblem

_CARRIED = {"speed": SPEED_DRIFT, "density": "gain"}


def carried_nuisances(unknowns: Collection[str]) -> set[str]:
    return {nuisance for name, nuisance in _CARRIED.items() if name in unknowns}


class Drift:
    def __init__(self, problem: InverseProblem, estimate: PETSc.Vec | None) -> None:
        """For the round after that of this estimate."""
        resolved, self._transform = problem.resolved, problem.transform
        self._unknowns = unknowns = resolved.model.unknowns
        anomaly = {} if estimate is None else problem.transform.anomaly(estimate)
        drifts = resolved.calibration and resolved.baseline is not None and "drift" in problem.parts
        found = {
            name: background_of(unknowns, values)
            for name, values in anomaly.items()
            if drifts and name != "damping"
        }
        self._backgrounds = {name: background for name, background in found.items() if background}
        self.levels = {name: own.level for name, own in self._backgrounds.items() if name in _CARRIED}
        """The logarithm of the factor that an unknown carries."""
        self.flaws = {
            name: values - self._backgrounds[name].level if name in self._backgrounds else values
            for name, values in anomaly.items()
        }
        """The anomaly without its background."""

    def conditioned(self, riesz: LinearMap) -> LinearMap:
        if (background := self._backgrounds.get("potential")) is None:
            return riesz
        return levelled(
            riesz, self._unknowns, "potential", np.abs(self.flaws["potential"]) <= background.width
        )

    def start(self) -> PETSc.Vec:
        x = self._unknowns.zeros()
        for name, level in self.levels.items():
            self._unknowns.write(x, name)[:] = level
        return x

    def removed(self, estimate: PETSc.Vec) -> PETSc.Vec:
        """The coefficients without what they carry."""
        if not self.levels:
            return estimate
        x = self._unknowns.zeros()
        for name, values in self._transform.anomaly(estimate).items():
            self._unknowns.write(x, name)[:] = values - self.levels.get(name, 0)
        return self._transform(x)
