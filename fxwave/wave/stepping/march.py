"""The time scheme and its transpose, for all sources at once. The formulas are in scheme.py."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fxwave.algebra.kernels import block, ffi, kernels, pointer
from fxwave.errors import SolverError, WaveOverflowError
from fxwave.forms.linearised import MASS
from fxwave.wave.material.weight_map import Weights
from fxwave.wave.stepping.stepper import Stepper

Load = Callable[[int], np.ndarray]
"""The partial sums of a load at a time step, as a block."""
Initial = tuple[np.ndarray, np.ndarray]
"""Displacement and velocity at t = 0."""

STATE_BLOCKS = 4  # of a march


class Forcing(NamedTuple):
    force: Load
    initial: Initial | None = None
    impulse: Load | None = None  # the right side of the scheme's three-term form, from step 1 on


class AdjointWave(NamedTuple):
    z: np.ndarray  # pairs with the force
    multiplier: np.ndarray  # λ at this step; λ / q pairs with the impulse
    next_multiplier: np.ndarray


def forwards(
    stepper: Stepper, weights: Weights, forcing: Forcing, rtol: float = 0
) -> Iterator[tuple[int, np.ndarray]]:
    """Each step with its wave, which the next step overwrites."""
    march = March(stepper, weights, rtol)
    march.start(forcing)
    yield 0, march.u
    for step in range(1, stepper.steps + 1):
        yield step, march.advance(step, forcing)


def backwards(
    stepper: Stepper, weights: Weights, load: Load, rtol: float = 0
) -> Iterator[tuple[int, AdjointWave]]:
    """The transpose of `forwards` from rest."""
    march, scheme, compiled = _Solves(stepper, weights, rtol), stepper.scheme, kernels(stepper.width)
    z, _, later, latest = march.state
    pattern, kappa, q = stepper.discretisation.pattern.c, scheme.kappa, scheme.q
    z_c, guess_c, later_c, latest_c, rhs_c, solution_c = march.pointers
    for step in range(stepper.steps, 0, -1):
        matrices = march.values(step, step)
        compiled.begin_adjoint_step(
            pattern, *matrices, q, pointer(load(step)), later_c, latest_c, guess_c, rhs_c
        )
        march.solve(step)
        compiled.end_adjoint_step(
            len(z), solution_c, scheme.clock.swing, kappa, z_c, guess_c, later_c, latest_c
        )
        later, later_c, latest, latest_c = latest, latest_c, later, later_c
        yield step, AdjointWave(z, later, latest)
    # The first step has f_0 with the factor κ, not 2 κ.
    yield 0, AdjointWave(kappa * (later + kappa * latest), stepper.block(), later)


class _Solves:
    """What the two directions share: matrices, blocks, and the solve of a step."""

    def __init__(self, stepper: Stepper, weights: Weights, rtol: float) -> None:
        """`rtol` is a looser tolerance for the solves. The wave is then off by some ten times that."""
        self._stepper, self._rtol, rows = stepper, rtol, stepper.discretisation.halo.size
        self._matrices, solver = stepper.march_matrices(weights), stepper.solver
        self.state = block(STATE_BLOCKS * rows, stepper.width).reshape(STATE_BLOCKS, rows, stepper.width)
        # On a small mesh, taking these anew would cost as much as the products do.
        self.pointers = [pointer(array) for array in (*self.state, solver.rhs, solver.solution)]
        P, Q = self._matrices.P, self._matrices.Q
        self._is_lumped = P.size < stepper.discretisation.pattern.size
        self._static = None if P.varying else (pointer(P[0]), ffi.NULL if Q is None else pointer(Q[0]))

    def values(self, explicit: int, implicit: int) -> tuple[object, ...]:
        """For the kernels: whether P and Q are diagonal, those at one step, and B at the step to be solved."""
        matrices, self._B = self._matrices, self._matrices.B[implicit]
        if self._static:
            return self._is_lumped, *self._static, pointer(self._B)
        assert matrices.Q is not None
        return self._is_lumped, pointer(matrices.P[explicit]), pointer(matrices.Q[explicit]), pointer(self._B)

    def solve(self, step: int) -> None:
        solver, matrices = self._stepper.solver, self._matrices
        solver.use(self._B, between=matrices.between, rtol=self._rtol, refilled=matrices.B.varying)
        try:
            solver.solve()
        except OverflowError:
            raise WaveOverflowError(
                f"the wave overflows at t = {self._stepper.times[step]:.3g}. A negative potential makes it grow "
                "exponentially, and so can coefficients that swing in time with it"
            ) from None
        except SolverError as error:
            raise SolverError(f"time step {step}: {error}") from None


class March(_Solves):
    """One wave on its way through time."""

    def __init__(self, stepper: Stepper, weights: Weights, rtol: float = 0) -> None:
        super().__init__(stepper, weights, rtol)
        self._weights, self._kernels = weights, kernels(stepper.width)
        self._factors = (stepper.scheme.kappa, stepper.scheme.q)
        # The guess extrapolates u to the next step; the carry is what y_{i+1} takes from step i − 1.
        self.u, self._guess, self._y, self._carry = self.state

    def start(self, forcing: Forcing) -> None:
        """Set the state at step 0 from f_0 and the initial values."""
        scheme, pattern = self._stepper.scheme, self._stepper.discretisation.pattern
        self.state[:] = 0
        self._y -= scheme.q * forcing.force(0)
        if forcing.initial is not None:
            displacement, velocity = forcing.initial
            mass = self._stepper.matrices({MASS: ((0, 1),)}, self._weights.changes)[0]
            self.u[:], self._guess[:] = displacement, displacement + scheme.dt * velocity
            self._y += pattern.multiply(self._matrices.B[0], self.u)
            self._carry += pattern.multiply(mass, scheme.dt * velocity - self.u / scheme.theta)
        self._carry += scheme.kappa * self._y

    def advance(self, step: int, forcing: Forcing) -> np.ndarray:
        *blocks, solution = self.pointers
        if forcing.impulse:
            self._carry += forcing.impulse(step)
        pattern, force = self._stepper.discretisation.pattern.c, pointer(forcing.force(step))
        self._kernels.begin_step(pattern, *self.values(step - 1, step), *self._factors, force, *blocks)
        self.solve(step)
        self._kernels.end_step(len(self.u), solution, self._stepper.scheme.clock.swing, *blocks[:2])
        return self.u
