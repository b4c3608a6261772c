"""The inverse problem linearised at a result, for all that is asked about that result."""

import math
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from fxwave.algebra.operators import Chain, Derivative
from fxwave.calibration.selection import LEAST_EFFECT
from fxwave.calibration.traces import rms
from fxwave.inverse.misfit import Misfit
from fxwave.jobs.inverting.drift import Drift
from fxwave.jobs.inverting.observed import noise_levels
from fxwave.jobs.inverting.problem import InverseProblem
from fxwave.wave.operator import MarchingOperator


@dataclass(frozen=True)
class Linearised:
    """The problem at a result, with every nuisance that the data call for there."""

    misfit: Misfit
    residual: PETSc.Vec
    derivative: Derivative  # by the coefficients
    jacobian: Derivative  # by x
    x: PETSc.Vec  # without the drift that it carries
    white_noise: float | None  # of the residual, relative to the data, if they are dense enough to show it

    def effect(self) -> PETSc.Vec:
        """The residual that no change at all would leave, to first order."""
        return self.residual + self.jacobian(self.x)

    def size(self, residual: PETSc.Vec | None = None) -> float:
        return self.misfit.norms(self.residual if residual is None else residual).whole


def linearised_at(
    problem: InverseProblem, operator: MarchingOperator, coefficients: PETSc.Vec, *, is_wary: bool = False
) -> Linearised:
    unknowns, levels = problem.resolved.model.unknowns, Drift(problem, coefficients).levels
    x = unknowns.zeros()
    for name, values in problem.transform.anomaly(coefficients).items():
        unknowns.write(x, name)[:] = values - levels.get(name, 0)
    resolution = problem.resolved.resolution
    if (
        resolution.has_fine_model
        and problem.resolved.at_medium.at(coefficients).known(resolution.fine) is None
    ):
        operator.release()  # makes room for it
    data, _ = problem.data_at(coefficients, lambda: operator.relinearize(coefficients)[0])
    predicted, derivative = operator.relinearize(coefficients)
    if instrument := problem.instrument(data, predicted, is_wary=is_wary):
        predicted, outer = instrument.linearize(predicted)
        derivative = Chain(outer, derivative)
    jacobian = Chain(derivative, problem.transform.units_at(coefficients))
    misfit, residual = problem.misfit(data, instrument), data - predicted
    white = noise_levels(problem.resolved, problem.observed, residual, misfit.gram).get("white")
    return Linearised(misfit, residual, derivative, jacobian, x, white)


def systematic_error(problem: InverseProblem) -> float:
    """The effect of a change, relative to the data, that the model's own errors could pass for."""
    resolved, calibration = problem.resolved, problem.resolved.calibration
    error = 2 * resolved.expected_error.total if resolved.expected_error else 0.0
    if calibration and calibration.misfits:
        readout = calibration.readout
        difference = readout.index.centred(readout["data"] - readout["baseline"])
        drifted = math.log(calibration.drift) * np.ravel(calibration.reference.slopes.get("speed", 0))
        error += calibration.misfits[1] * rms(difference + drifted) / rms(readout["data"])
    return max(error, LEAST_EFFECT / 2)
