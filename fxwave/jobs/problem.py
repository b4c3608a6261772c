"""The inverse problem of a set-up case: its data, corrected for baseline and model, and its method."""

import functools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from petsc4py import PETSc

from fxwave.errors import InputError
from fxwave.inverse import tolerances
from fxwave.inverse.bounds import Bounded
from fxwave.inverse.inner import INNER_SOLVERS
from fxwave.inverse.method import resolve_method
from fxwave.inverse.misfit import Holdout, Misfit
from fxwave.inverse.priors import Priors
from fxwave.inverse.reginn import Reginn
from fxwave.inverse.rounds import Inversion
from fxwave.inverse.stopping import StoppingRule
from fxwave.jobs.setup import Setup, require_signal
from fxwave.jobs.synthesis import observed_data
from fxwave.wave.experiment import Level
from fxwave.wave.model_error import data_norm
from fxwave.wave.operator import WaveOperator

_DOUBT = 4.0  # standard deviations by which a held-out residual must undercut the noise to prove overfitting


class Problem:
    def __init__(self, setup: Setup) -> None:
        self.setup, self.case = setup, setup.case
        self.inverse_crime = self._settle_resolution()
        specimen, work = setup.experiment.specimen, setup.budget.work(setup.resolution)
        self.method = resolve_method(
            self.case, diameter=specimen.measure ** (1 / specimen.dimension), work=work
        )
        self.background = self._background()
        self.measured = observed_data(setup)
        self.norm = require_signal(setup, self.measured)
        self.noise = self._noise()

    @property
    def tolerable_error(self) -> float | None:
        """The level at which the run is to stop, which the model error must not exceed."""
        return None if self.noise is None else (self.method.tau or 1) * self.noise

    @property
    def is_unresolved(self) -> bool:
        """Whether the model is known to be too coarse before the inversion starts."""
        error, limit = self.setup.expected_error, self.tolerable_error
        return self.setup.baseline is None and error is not None and limit is not None and error.total > limit

    @functools.cached_property
    def shows_model_error(self) -> bool:
        """Whether the model is too coarse, and the data lie nearer to a finer one."""
        if not self.is_unresolved:
            return False
        setup = self.setup
        residual = self.measured - setup.at_zero[setup.resolution.fine]
        space, time = setup.at_zero.refinements(setup.resolution)
        return data_norm(setup.space, residual - space - time) < data_norm(setup.space, residual)

    def baseline_offset(self) -> PETSc.Vec:
        """What the baseline shows the fine model to miss."""
        setup = self.setup
        return (
            setup.space.zeros()
            if setup.baseline is None
            else setup.baseline - setup.at_zero[setup.resolution.fine]
        )

    def correct(self, potential: PETSc.Vec) -> tuple[Misfit, PETSc.Vec | None]:
        """Data for which the inner model has, at this potential, the residual of the fine one."""
        setup, resolution = self.setup, self.setup.resolution
        data = self.measured if setup.baseline is None else self.measured - self.baseline_offset()
        predicted = None
        if resolution.has_fine_model:
            predictions = setup.predictions(potential) if potential.norm() else setup.at_zero
            predicted = predictions[resolution.inner]
            data = data - (predictions[resolution.fine] - predicted)
        return Misfit(data, setup.space.gram, self.norm, self.holdout), predicted

    @contextmanager
    def operator(self, model: Level) -> Iterator[WaveOperator]:
        setup = self.setup
        plan = setup.budget.require(replace(setup.resolution, inner=model))
        with setup.experiment.operator(model, setup.potentials, setup.space) as operator:
            operator.storage = plan.storage
            yield operator

    @contextmanager
    def inversion(self, operator: WaveOperator) -> Iterator[Inversion]:
        table, method = self.case.inversion, self.method
        operator.derivative_rtol = method.derivative_rtol
        bounded = Bounded(operator, self.background, table.lower, table.upper)
        tolerance = tolerances.constant(method.mu_start)
        if method.tolerance == "adaptive":
            tolerance = tolerances.adaptive(
                start=method.mu_start, gamma=table.gamma, highest=table.mu_max, target=self.stop.target or 0
            )

        def solver(misfit: Misfit, guide: PETSc.Vec | None) -> Reginn:
            self.setup.monitor.stage("inverting")
            riesz = priors.riesz(None if guide is None else bounded.anomaly(guide))
            inner = INNER_SOLVERS[table.inner]
            return Reginn(bounded, misfit, riesz, inner, tolerance, method.max_inner, method.halvings)

        def correct(potential: PETSc.Vec) -> tuple[Misfit, PETSc.Vec | None]:
            if self.setup.resolution.has_fine_model:
                operator.release()  # makes room for it
            return self.correct(potential)

        # The first round's data are corrected only at the first guess.
        rounds = max(method.rounds, 2 if self.setup.resolution.has_fine_model else 1)
        with Priors(self.setup.potentials, method) as priors:
            yield Inversion(bounded, correct, solver, self.stop, 1 if self.shows_model_error else rounds)

    def _settle_resolution(self) -> bool:
        setup, truth = self.setup, self.case.truth
        own_data = (
            not setup.from_file and truth and (truth.degree, truth.step, truth.refine) == (None, None, 0)
        )
        if own_data or (not setup.free and setup.is_inverse_crime()):
            return True
        if self.case.inversion.check_model:
            setup.refine()
        if crime := setup.is_inverse_crime():
            setup.expected_error = None
        return crime

    def _background(self) -> PETSc.Vec | None:
        source = self.case.inversion.background
        return None if source == 0 else self.setup.potentials.interpolate(source, "inversion.background")

    @functools.cached_property
    def holdout(self) -> Holdout | None:
        if self.method.holdout == 0:
            return None
        space = self.setup.space
        mask = space.holdout_keys(self.case.data.seed) < self.method.holdout
        count = self.setup.ensemble.world.allreduce(int(np.count_nonzero(mask)))
        if not 0 < count < space.count:
            raise InputError(
                f"inversion.holdout: {space.count} readings are too few to hold {self.method.holdout:.0%} out. "
                "Set it to 0 and state data.noise"
            )
        return Holdout(mask, count, count / space.count)

    def _noise(self) -> float | None:
        table, baseline = self.case.data, self.setup.baseline
        if table.noise is None or baseline is None:
            return table.noise
        return math.hypot(
            table.noise, table.baseline_noise * data_norm(self.setup.space, baseline) / self.norm
        )

    @functools.cached_property
    def stop(self) -> StoppingRule:
        error, tau, most = self.setup.expected_error, self.method.tau, self.case.inversion.max_outer
        if self.noise is None:
            return StoppingRule(None, most)
        level = math.hypot(self.noise, error.total if error else 0)
        if self.shows_model_error:
            return StoppingRule(2 * level, most)  # fitting further would only turn model error into potential
        if self.is_unresolved:
            level = self.noise
        if tau is None and self.holdout:
            sampling_error = 1 / math.sqrt(2 * self.holdout.count)
            target = level * (1 - _DOUBT * sampling_error)
            return StoppingRule(target if target > 0 else None, most, on_held_out=True)
        return StoppingRule(
            (tau or 1) * (self.noise if self.case.inversion.preset == "paper" else level), most
        )
