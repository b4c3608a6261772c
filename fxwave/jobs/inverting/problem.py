"""Poses the inverse problem of a resolved case: its data, its method and its stopping policy."""

import functools
import math
import operator
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from petsc4py import PETSc

from fxwave.calibration.deviations import Deviations
from fxwave.calibration.selection import LINEAR
from fxwave.case.coefficients import COEFFICIENTS
from fxwave.case.schema import Case, calibrated_parts, unknowns_of
from fxwave.errors import InputError
from fxwave.inverse.method import Method, resolve_method
from fxwave.inverse.misfit import Holdout, Misfit
from fxwave.inverse.policy import StoppingPolicy, choose_policy, tolerable_error
from fxwave.inverse.transform import Range, Transform
from fxwave.jobs.inverting.instrument import CARRIED, SPEED_DRIFT, Instrument, instrument_for
from fxwave.jobs.inverting.observed import Observed, observe, shown_noise
from fxwave.jobs.job import Job
from fxwave.jobs.preparing.resolving import Resolved
from fxwave.wave.accuracy.model_error import refinements
from fxwave.wave.forward_model import ForwardModel, Predictions


@dataclass(frozen=True)
class InverseProblem:
    resolved: Resolved
    observed: Observed
    method: Method
    transform: Transform
    holdout: Holdout | None
    stop: StoppingPolicy
    is_unresolved: bool  # whether the model is known to be too coarse before the inversion starts
    shows_model_error: bool  # whether, besides, the data lie nearer to a finer model
    parts: frozenset[str]  # of the calibration
    whole_stop: StoppingPolicy  # for a run from the first guess, which an update is not
    window: tuple[int, ...] = ()  # the experiments of a stack that an update may change, if not all

    @property
    def first_residual(self) -> float:
        """That of the medium, relative to the data."""
        resolved = self.resolved
        return (
            resolved.model.norm(self.observed.data - resolved.at_medium[resolved.resolution.fine])
            / self.observed.norm
        )

    def afresh(self, *, is_static: bool) -> "InverseProblem":
        return replace(
            self, stop=self.whole_stop, window=(), method=replace(self.method, is_static=is_static)
        )

    def data_at(
        self, coefficients: PETSc.Vec, predict: Callable[[], PETSc.Vec] | None = None
    ) -> tuple[PETSc.Vec, PETSc.Vec | None]:
        """Data for which the inner model has, at these coefficients, the residual of the fine one.

        Also the inner model's prediction, if that took computing it. `predict` is a cheaper way to it.
        """
        resolved, resolution, data = self.resolved, self.resolved.resolution, self.observed.data
        if not resolution.has_fine_model and resolved.calibration is None:
            return data, None
        predictions = resolved.at_medium.at(coefficients, remember=resolution.has_fine_model)
        is_known = resolution.has_fine_model or predictions is resolved.at_medium
        predicted = predictions[resolution.inner] if is_known or not predict else predict()
        if resolution.has_fine_model:
            data = data - (predictions[resolution.fine] - predicted)
        if predictions is not resolved.at_medium:
            data = self.without_curvature(data, coefficients, predicted)
        return data, predicted

    def without_curvature(self, data: PETSc.Vec, coefficients: PETSc.Vec, predicted: PETSc.Vec) -> PETSc.Vec:
        """The data less what a drift of the speed does beyond its nuisance, which is linear at the medium."""
        model, calibration = self.resolved.model, self.resolved.calibration
        if calibration is None or SPEED_DRIFT not in calibration.reference.slopes.keys() - self.carried:
            return data
        instrument, inputs = self.instrument(data, predicted), model.experiment.inputs
        assert instrument
        space = instrument.space
        for part, drift in enumerate(instrument.drift(instrument.amounts(predicted), SPEED_DRIFT)):
            if abs(drift) * inputs.band.upper * inputs.case.time.end < LINEAR / 2:
                continue
            # An unknown speed is given whole, not as a change of the medium.
            warmer, own = (
                replace(inputs, medium=inputs.medium.adjusted(Deviations(math.exp(drift)))),
                coefficients.copy(),
            )
            if "speed" in model.unknowns.names:
                model.unknowns.write(own, "speed")[:] *= math.exp(drift)
            drifted = replace(model, experiment=model.experiment.of(warmer))
            exact = Predictions(drifted, own, range(part, part + 1))[self.resolved.resolution.inner]
            curvature = (
                space.collect(exact - predicted) - drift * calibration.reference.slopes[SPEED_DRIFT][:, 0]
            )
            data = data - space.distribute(curvature * (inputs.stack.part_of(space.schedule) == part))
        return data

    @property
    def carried(self) -> set[str]:
        """The nuisances that an unknown stands in for; see drift.py."""
        model = self.resolved.model
        carriers = self.method.drifting if model.experiment.inputs.stack.count > 1 else model.unknowns.names
        return {nuisance for name, nuisance in CARRIED.items() if name in carriers}

    def misfit(self, data: PETSc.Vec, instrument: Instrument | None = None) -> Misfit:
        gram = instrument.gram if instrument else self.resolved.model.data_space.gram
        return Misfit(data, gram, self.observed.norm, self.holdout, instrument)

    def instrument(
        self,
        data: PETSc.Vec,
        predicted: PETSc.Vec,
        *,
        barred: Collection[str] = (),
        is_fitted: bool = True,
        is_wary: bool = False,
    ) -> Instrument | None:
        calibration, space = self.resolved.calibration, self.resolved.model.data_space.listed
        if calibration is None or space is None:
            return None
        stands_still = not self.resolved.model.experiment.inputs.has_changing_unknown
        is_wary = is_wary and not (stands_still and calibration.certain)  # it would be the same instrument
        key = (space.collect(data), space.collect(predicted), is_fitted, is_wary, {*barred} - {SPEED_DRIFT})
        for other, known in self._instruments:
            if key[2:] == other[2:] and all(map(np.array_equal, key[:2], other[:2])):
                return replace(known, barred=barred)
        instrument = instrument_for(
            calibration,
            space,
            data,
            predicted,
            parts=self.parts - {"damping"} if "damping" in self.resolved.model.unknowns.names else self.parts,
            barred=barred,
            holdout=self.holdout,
            noise=self.observed.noise,
            is_fitted=is_fitted,
            is_wary=is_wary,
            stands_still=stands_still,
        )
        self._instruments.append((key, instrument))
        return instrument

    @functools.cached_property
    def _instruments(self) -> deque[tuple[tuple[Any, ...], Instrument]]:
        """The last two with what they were made for, since a run comes back to its result again and again."""
        return deque(maxlen=2)


def pose(
    job: Job, resolved: Resolved, *, calibrates: bool = True, new_surveys: Collection[int] = ()
) -> InverseProblem:
    method, transform = method_of(job, resolved), transform_of(job.case, resolved.model)
    observed, holdout = observe(job, resolved), hold_out(resolved.model, method.holdout, job.case.data.seed)
    error = resolved.expected_error.total if resolved.expected_error else 0.0
    limit = tolerable_error(method, observed.noise)
    is_unresolved = resolved.baseline is None and limit is not None and error > limit
    shows_model_error = is_unresolved and _lies_nearer_to_a_finer_model(resolved, observed.data)
    stack = job.inputs.stack
    shown = None
    if resolved.calibration and observed.noise is None:
        residual = observed.data - resolved.at_medium[resolved.resolution.fine]
        shown = shown_noise(resolved, observed, residual, resolved.model.data_space.gram)
    policy = functools.partial(
        choose_policy,
        method,
        holdout,
        noise=observed.noise,
        model_error=0 if is_unresolved and not shows_model_error else error,
        shows_model_error=shows_model_error,
        corrects_data=resolved.resolution.has_fine_model,
        shown_noise=shown,
        is_stacked=bool(stack),
    )
    whole_stop = policy()
    stop = policy(new_share=len(new_surveys) / stack.count) if new_surveys else whole_stop
    # A static unknown concerns all experiments of a stack.
    window = () if any(resolved.model.unknowns.static.values()) else stack.with_neighbours(new_surveys)
    parts = frozenset(calibrated_parts(job.case) if calibrates else ())
    return InverseProblem(
        resolved,
        observed,
        method,
        transform,
        holdout,
        stop,
        is_unresolved,
        shows_model_error,
        parts,
        whole_stop,
        window,
    )


def method_of(job: Job, resolved: Resolved) -> Method:
    model = resolved.model
    stack = job.inputs.stack
    work = job.budget.work(resolved.resolution)
    span = model.unknowns.span if stack else None
    method = resolve_method(
        job.case, side=model.experiment.specimen.side, dimension=job.inputs.dimension, work=work, span=span
    )
    if stack.count > 1 and "drift" in calibrated_parts(job.case):
        names = (name for name in CARRIED if model.unknowns.static.get(name) is False)
        method = replace(method, drifting=tuple(names))
    return method


def transform_of(case: Case, model: ForwardModel) -> Transform:
    unknowns, ranges = model.unknowns, {}
    for name, table in unknowns_of(case).items():
        first_guess = model.experiment.nodes.known_at_vertices(name, unknowns.knots(name))
        if name == "potential" and case.inversion.background != 0:
            first_guess = unknowns.evaluate(name, case.inversion.background, "inversion.background")
        lower = COEFFICIENTS[name].least if table.lower is None else table.lower
        upper = math.inf if table.upper is None else table.upper
        ranges[name] = Range(first_guess, lower, upper, COEFFICIENTS[name].is_positive)
    return Transform(unknowns, ranges)


def hold_out(model: ForwardModel, share: float, seed: int) -> Holdout | None:
    if share == 0:
        return None
    mask, readings = model.data_space.holdout_keys(seed) < share, model.data_space.count
    count = model.experiment.ensemble.world.allreduce(int(np.count_nonzero(mask)))
    if not 0 < count < readings:
        raise InputError(
            f"inversion.holdout: {readings} readings are too few to hold {share:.0%} out. "
            "Set it to 0 and state data.noise"
        )
    return Holdout(mask, count, count / readings)


def _lies_nearer_to_a_finer_model(resolved: Resolved, data: PETSc.Vec) -> bool:
    residual = data - resolved.at_medium[resolved.resolution.fine]
    finer = functools.reduce(operator.sub, refinements(resolved.at_medium, resolved.resolution), residual)
    return resolved.model.norm(finer) < resolved.model.norm(residual)
