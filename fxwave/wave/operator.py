"""The forward operator Φ = Ψ S, its derivative Φ' = Ψ L_c M_c, and the exact transpose of that."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from fxwave.runtime.ranks import all_are_here
from fxwave.wave.ensemble import Ensemble
from fxwave.wave.history import History, Storage
from fxwave.wave.matrices import Gradient, StepMatrices
from fxwave.wave.observation import Observation, Waves
from fxwave.wave.stepper import Initial, Load, March, Stepper


@dataclass(frozen=True)
class Excitation:
    load: Load
    initial: Initial | None


class SweepCounter:
    """Counts marches through time, and passes on how far the running one has come."""

    def __init__(self, report: Callable[[float], None] = lambda fraction: None) -> None:
        self.sweeps, self.report = 0, report

    def watch(self, waves: Waves, steps: int) -> Iterator[tuple[int, np.ndarray]]:
        self.sweeps += 1
        for done, wave in enumerate(waves):
            if done % 8 == 0:
                self.report(done / steps)
            yield wave


class WaveOperator:
    def __init__(
        self,
        ensemble: Ensemble,
        stepper: Stepper,
        excitation: Excitation,
        observation: Observation,
        counter: SweepCounter,
    ) -> None:
        self.ensemble, self.stepper, self.observation = ensemble, stepper, observation
        self._excitation, self._counter = excitation, counter
        self._derivative: WaveDerivative | None = None
        self._room: np.ndarray | None = None
        self._is_open = True
        self.storage = Storage(stepper.steps + 1)
        """How much of the wave a derivative keeps in memory."""
        self.derivative_rtol = 0.0
        """A looser tolerance for the linearised and adjoint marches."""

    def __call__(self, potential: PETSc.Vec, *, rtol: float = 0) -> PETSc.Vec:
        return self.observation.read(self.waves(potential, rtol=rtol))

    def waves(self, potential: PETSc.Vec, *, rtol: float = 0) -> Iterator[tuple[int, np.ndarray]]:
        """S: each step with its waves, which the next step overwrites."""
        self.require_open()
        excitation = self._excitation
        return self.sweep(self.stepper.forwards(potential, excitation.load, excitation.initial, rtol=rtol))

    def linearize(self, potential: PETSc.Vec) -> tuple[PETSc.Vec, "WaveDerivative"]:
        """Φ(c) and Φ'(c). A derivative holds a whole wave, so this releases the one before."""
        self.require_open()
        room, stepper = self._room, self.stepper
        self.release()
        potential = potential.copy()
        march, load = March(stepper, potential), self._excitation.load
        march.start(load(0), self._excitation.initial)
        # Touching fresh memory would add a tenth to the time of this sweep.
        shape = (min(self.storage.segment, stepper.steps + 1), *march.u.shape)
        self._room = room if room is not None and room.shape == shape else np.empty(shape)
        history = History(march, load, steps=stepper.steps, room=self._room, spacing=self.storage.spacing)
        data = self.observation.read(self.sweep(history.record()))
        self._derivative = WaveDerivative(self, potential, history)
        return data, self._derivative

    def relinearize(self, potential: PETSc.Vec) -> tuple[PETSc.Vec, "WaveDerivative"]:
        """As `linearize`, but without a march if the last one was at this potential."""
        held = self._derivative
        if held is None or not held.potential.equal(potential):
            return self.linearize(potential)
        waves = ((step, held.wave[step]) for step in range(self.stepper.steps + 1))
        return self.observation.read(self.sweep(waves)), held

    def sweep(self, waves: Waves) -> Iterator[tuple[int, np.ndarray]]:
        self.ensemble.collect_garbage()
        return self._counter.watch(self.ensemble.in_step(waves), self.stepper.steps)

    def require_open(self) -> None:
        """PETSc would crash on a solver that has been destroyed."""
        if not self._is_open:
            raise RuntimeError("this operator is closed: its `with` block has ended")

    def release(self) -> None:
        if self._derivative:
            self._derivative.release()
        self._derivative = self._room = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        self._is_open = False
        self.release()
        if all_are_here(error):
            self.stepper.close()


class WaveDerivative:
    def __init__(self, operator: WaveOperator, potential: PETSc.Vec, history: History) -> None:
        self._operator, self.potential = operator, potential
        self._history: History | None = history

    def __call__(self, change: PETSc.Vec) -> PETSc.Vec:
        operator = self._operator
        waves = operator.stepper.forwards(self.potential, self.load(change), rtol=operator.derivative_rtol)
        return operator.observation.read(operator.sweep(waves))

    def transpose(self, data: PETSc.Vec) -> PETSc.Vec:
        return self.gradient(self.adjoint_waves(data))

    def adjoint_waves(self, data: PETSc.Vec) -> Waves:
        operator, load = self._operator, self._operator.observation.transpose(data)
        return operator.sweep(operator.stepper.backwards(self.potential, load, rtol=operator.derivative_rtol))

    def load(self, change: PETSc.Vec) -> Load:
        """M_c: the loads −C(h_i) u_i."""
        stepper, u = self._operator.stepper, self.wave
        matrices = StepMatrices(stepper.space, stepper.potentials, change, steps=stepper.steps, scale=-1.0)
        out = stepper.block()
        return lambda step: stepper.space.pattern.multiply(matrices[step], u[step], out)

    def gradient(self, waves: Waves) -> PETSc.Vec:
        """The transpose of M_c, for waves that come from the last step down."""
        stepper, ensemble, u = self._operator.stepper, self._operator.ensemble, self.wave
        gradient = Gradient(stepper.space, stepper.potentials, steps=stepper.steps)
        for step, z in waves:
            gradient.add(step, u[step], z)
        if ensemble.groups > 1:
            ensemble.across.Allreduce(MPI.IN_PLACE, gradient.vector.array_w)
        gradient.vector.scale(-1)
        return gradient.vector

    @property
    def wave(self) -> History:
        if self._history is None:
            raise RuntimeError("this derivative is stale: its operator has been linearized again, or closed")
        return self._history

    def release(self) -> None:
        self._history = None
        self.potential.destroy()
