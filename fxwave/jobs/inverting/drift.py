"""Shares a uniform change between the unknowns and the drift since the baseline; see inverse/background.py.

A uniform speed or density is exactly a drift, however large, so the unknown carries it until the end. A uniform
potential is only like one, so the drift is then a nuisance, and the prior keeps the potential's level at 0.
"""

import numpy as np
from petsc4py import PETSc

from fxwave.algebra.operators import LinearMap
from fxwave.inverse.background import background_of, levelled, row_levels
from fxwave.jobs.inverting.instrument import CARRIED
from fxwave.jobs.inverting.problem import InverseProblem


class Drift:
    def __init__(self, problem: InverseProblem, estimate: PETSc.Vec | None) -> None:
        """Find the drift in an estimate, for the round after it."""
        resolved, self._transform = problem.resolved, problem.transform
        self._unknowns = unknowns = resolved.model.unknowns
        drifts = resolved.calibration and resolved.baseline is not None and "drift" in problem.parts
        self.levels: dict[str, np.ndarray] = {}
        """The logarithm of the factor that an unknown carries, as a column with one row or one for each survey."""
        self.flaws = {} if estimate is None else problem.transform.anomaly(estimate)
        """The anomaly without its background."""
        self._around: dict[str, np.ndarray] = {}
        for name, anomaly in self.flaws.items():
            if name in problem.method.drifting:
                levels = row_levels(unknowns, anomaly)
                # Without a baseline, only the differences between the surveys are drift.
                self.levels[name] = levels if drifts else levels - levels[0]
                self.flaws[name] = anomaly - self.levels[name]
            elif drifts and name != "damping" and (background := background_of(unknowns, anomaly)):
                self.flaws[name] = anomaly - background.level
                if CARRIED.get(name) in problem.carried:
                    self.levels[name] = np.array([[background.level]])
                else:
                    self._around[name] = np.abs(self.flaws[name]) <= background.width

    def conditioned(self, riesz: LinearMap) -> LinearMap:
        for name, is_around in self._around.items():
            riesz = levelled(riesz, self._unknowns, name, is_around)
        return riesz

    def factors(self, name: str) -> np.ndarray:
        """The factors that an unknown carries, by survey."""
        return np.exp(self.levels.get(name, np.zeros(1))).ravel()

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
