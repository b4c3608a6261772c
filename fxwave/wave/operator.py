"""The forward operator Φ, its derivative, and the exact transpose of that.

    coefficients ──WeightMap──► weights ──march──► waves ──Observation──► readings

In the paper's letters, Φ = Ψ S and Φ' = Ψ L_c M_c. Here M_c is `Scattering` after the weight map's derivative.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Self

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from fxwave.algebra.operators import Derivative
from fxwave.runtime.ranks import all_are_here
from fxwave.wave.ensemble import STEPS_BETWEEN_LOOKS, Ensemble
from fxwave.wave.material.weight_map import WeightMap, Weights
from fxwave.wave.sensing.space import DataSpace, Observation
from fxwave.wave.stepping.history import History, Storage
from fxwave.wave.stepping.march import AdjointWave, Forcing, March, backwards, forwards
from fxwave.wave.stepping.scattering import Scattering
from fxwave.wave.stepping.stepper import Stepper


@dataclass(frozen=True)
class Evaluation:
    coefficients: PETSc.Vec
    data: PETSc.Vec


class SweepCounter:
    """Counts marches through time, and products with a derivative that needs none."""

    def __init__(
        self,
        report: Callable[[float], None] = lambda fraction: None,
        report_product: Callable[[], None] = lambda: None,
    ) -> None:
        """`report` hears how far the running march has come."""
        self.sweeps = self.products = 0
        self.report = report
        self._report_product = report_product

    def count_product(self) -> None:
        self.products += 1
        self._report_product()

    def watch[T](self, waves: Iterable[T], steps: int) -> Iterator[T]:
        self.sweeps += 1
        for done, wave in enumerate(waves):
            if done % STEPS_BETWEEN_LOOKS == 0:
                self.report(done / steps)
            yield wave


class MarchingOperator(ABC):
    """Φ of one experiment, or of a stack of several. Use it in a `with` block, whose end releases its waves and solver."""

    has_cheap_products = False
    """Whether a product with the derivative takes no sweep."""

    def __init__(self, ensemble: Ensemble, stepper: Stepper, counter: SweepCounter, rtol: float) -> None:
        self.ensemble = ensemble
        self.stepper = stepper
        self.counter = counter
        self._is_open = True
        self.storage = Storage(stepper.steps + 1)
        """How much of the wave a derivative keeps in memory."""
        self.rtol = rtol
        """A looser tolerance for the solves of the wave."""
        self.derivative_rtol = 0.0
        """A looser tolerance for the linearised and adjoint marches."""

    @abstractmethod
    def __call__(self, coefficients: PETSc.Vec, *, rtol: float = 0) -> PETSc.Vec: ...

    @abstractmethod
    def linearize(self, coefficients: PETSc.Vec) -> tuple[PETSc.Vec, Derivative]:
        """Φ(c) and Φ'(c). A derivative holds whole waves, so this releases the one before."""

    @abstractmethod
    def relinearize(self, coefficients: PETSc.Vec) -> tuple[PETSc.Vec, Derivative]:
        """Like `linearize`, but it makes no march if the last one was at these coefficients."""

    @abstractmethod
    def release(self) -> None:
        """Free the waves that a derivative holds."""

    @abstractmethod
    def first_part(self, coefficients: PETSc.Vec) -> tuple["WaveOperator", PETSc.Vec, int]:
        """The first experiment's operator and coefficients, and how many such a group of ranks marches."""

    def remember(self, evaluation: Evaluation) -> None:  # noqa: B027
        """Offer the result of a march. A derivative that needs the waves themselves has no use for it."""

    def updated(self, earlier: Evaluation, coefficients: PETSc.Vec) -> PETSc.Vec:
        """Φ(c), by marching only those experiments of a stack whose coefficients have changed."""
        return self(coefficients)

    def derivative_by_parts(
        self, coefficients: PETSc.Vec, of_part: Callable[["WaveOperator", PETSc.Vec], Derivative]
    ) -> Derivative:
        """Φ'(c), from a derivative of each experiment that needs no sweeps."""
        operator, part, _ = self.first_part(coefficients)
        return of_part(operator, part)

    def restricted_to(self, parts: Collection[int]) -> AbstractContextManager[None]:
        """Within the block, only these experiments of a stack are marched."""
        return nullcontext()

    def require_open(self) -> None:
        """PETSc would crash on a solver that has been destroyed."""
        if not self._is_open:
            raise RuntimeError("this operator is closed: its `with` block has ended")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        self._is_open = False
        self.release()
        if all_are_here(error):
            self.stepper.close()


class WaveOperator(MarchingOperator):
    def __init__(
        self,
        space: DataSpace,
        weight_map: WeightMap,
        stepper: Stepper,
        forcing: Forcing,
        observation: Observation,
        counter: SweepCounter,
        rtol: float = 0,
    ) -> None:
        super().__init__(space.ensemble, stepper, counter, rtol)
        self.space = space
        self.weight_map, self.observation, self._forcing = weight_map, observation, forcing
        self._derivative: WaveDerivative | None = None
        self._room: np.ndarray | None = None

    def __call__(self, coefficients: PETSc.Vec, *, rtol: float = 0) -> PETSc.Vec:
        return self.observation.read(self.waves(coefficients, rtol=rtol))

    def first_part(self, coefficients: PETSc.Vec) -> tuple["WaveOperator", PETSc.Vec, int]:
        return self, coefficients, 1

    def waves(self, coefficients: PETSc.Vec, *, rtol: float = 0) -> Iterator[tuple[int, np.ndarray]]:
        """Each step with its waves, which the next step overwrites."""
        self.require_open()
        return self.sweep(
            forwards(self.stepper, self.weight_map(coefficients), self._forcing, max(rtol, self.rtol))
        )

    def linearize(self, coefficients: PETSc.Vec) -> tuple[PETSc.Vec, "WaveDerivative"]:
        self.require_open()
        room, stepper = self._room, self.stepper
        self.release()
        weights = self.weight_map(coefficients)
        march = March(stepper, weights, self.rtol)
        march.start(self._forcing)
        # Touching fresh memory would add a tenth to the time of this sweep.
        shape = (min(self.storage.segment, stepper.steps + 1), *march.u.shape)
        self._room = room if room is not None and room.shape == shape else np.empty(shape)
        history = History(
            march, self._forcing, steps=stepper.steps, room=self._room, spacing=self.storage.spacing
        )
        data = self.observation.read(self.sweep(history.record()))
        self._derivative = WaveDerivative(self, weights, Scattering(stepper, history, self._forcing.initial))
        return data, self._derivative

    def relinearize(self, coefficients: PETSc.Vec) -> tuple[PETSc.Vec, "WaveDerivative"]:
        held = self._derivative
        if held is None or not held.weights.has_contrasts(
            self.weight_map.contrasts(coefficients), self.ensemble.group
        ):
            return self.linearize(coefficients)
        waves = ((step, held.scattering.wave[step]) for step in range(self.stepper.steps + 1))
        return self.observation.read(self.sweep(waves)), held

    def sweep[T](self, waves: Iterable[T]) -> Iterator[T]:
        self.ensemble.collect_garbage()
        return self.counter.watch(self.ensemble.in_step(waves), self.stepper.steps)

    def inherit(self, other: "WaveOperator") -> None:
        """Take over the memory of another's wave, and so release it."""
        self._room = other._room
        other.release()

    def release(self) -> None:
        if self._derivative:
            self._derivative.release()
        self._derivative = self._room = None


class WaveDerivative:
    def __init__(self, operator: WaveOperator, weights: Weights, scattering: Scattering) -> None:
        self._operator, self.weights, self.scattering = operator, weights, scattering
        self.weight_derivative = operator.weight_map.derivative(weights)

    def __call__(self, change: PETSc.Vec) -> PETSc.Vec:
        operator = self._require_fresh()
        forcing = self.scattering(self.weight_derivative(change))
        waves = forwards(operator.stepper, self.weights, forcing, operator.derivative_rtol)
        return operator.observation.read(operator.sweep(waves))

    def transpose(self, data: PETSc.Vec) -> PETSc.Vec:
        operator = self._require_fresh()
        sums = self.scattering.transpose(operator.weight_map.shapes, self.adjoint_waves(data))
        gradient = self.weight_derivative.transpose(sums)
        if operator.ensemble.groups > 1:
            operator.ensemble.across.Allreduce(MPI.IN_PLACE, gradient.array_w)
        return gradient

    def adjoint_waves(self, data: PETSc.Vec) -> Iterator[tuple[int, AdjointWave]]:
        operator, load = self._operator, self._operator.observation.transpose(data)
        return operator.sweep(backwards(operator.stepper, self.weights, load, operator.derivative_rtol))

    def release(self) -> None:
        """Free its arrays, even if the caller keeps this object."""
        del self.weights, self.scattering, self.weight_derivative

    def _require_fresh(self) -> WaveOperator:
        if not hasattr(self, "weights"):
            raise RuntimeError("this derivative is stale: its operator has been linearized again, or closed")
        return self._operator
