"""The θ-scheme, for all sources at once.

With q = (θ Δt)², κ = (1 − θ) / θ, B_i = M + θ Δt D + q (K + C(c_i)) and y_i = B_i u_i − q f_i, it reads

    y_{i+1} = P u_i + Q u_{i−1} − 2 κ y_i − κ² y_{i−1},        B_{i+1} u_{i+1} = y_{i+1} + q f_{i+1},

where P = 2 M / θ + Δt D and Q = (κ² − 1) M + κ Δt D. Every block is symmetric, so the transpose of the
march is the same march run backwards.
"""

from collections.abc import Callable, Iterator

import numpy as np
from petsc4py import PETSc

from fxwave.algebra.kernels import block, kernels, pointer
from fxwave.algebra.shell import BlockMatrix
from fxwave.algebra.solver import BlockSolver
from fxwave.elements.potentials import Potentials
from fxwave.errors import SolverError, WaveOverflowError
from fxwave.wave.discretisation import Discretisation
from fxwave.wave.matrices import StepMatrices

Load = Callable[[int], np.ndarray]
"""The partial sums of f at a time step, as a block."""
Initial = tuple[np.ndarray, np.ndarray]
"""Displacement and velocity at t = 0."""

STATE_BLOCKS = 4  # of a march
# Each solve is for the second difference of u, so the error that this leaves does not grow as Δt shrinks.
_TOLERANCE = 1e-9
_LARGEST_3D_FACTORISATION = 200_000
_TOO_NEGATIVE = 0.9  # as −q c / ρ nears 1, B becomes singular


class Stepper:
    def __init__(
        self, space: Discretisation, potentials: Potentials, *, steps: int, theta: float, width: int
    ) -> None:
        self.space, self.potentials, self.steps, self.theta, self.width = (
            space,
            potentials,
            steps,
            theta,
            width,
        )
        self.times, self.dt = np.linspace(0, potentials.times[-1], steps + 1, retstep=True)
        self.q, self.kappa = (theta * self.dt) ** 2, (1 - theta) / theta

        damping = 0.0 if space.damping is None else self.dt * space.damping
        self.base = space.mass + theta * damping + self.q * space.stiffness
        self.now = 2 / theta * space.mass + damping
        has_delay = space.damping is not None or theta != 0.5
        self.before = (self.kappa**2 - 1) * space.mass + self.kappa * damping if has_delay else None
        self.solver = BlockSolver(
            BlockMatrix(space.pattern, space.halo, self.base, width),
            space.points()[space.halo.indices[: space.halo.owned]] / space.specimen.spacing,
            prefix="fxwave_step_",
            tolerance=_TOLERANCE,
            may_factor=space.specimen.dimension < 3 or space.halo.total * width < _LARGEST_3D_FACTORISATION,
        )

    def block(self) -> np.ndarray:
        return block(self.space.halo.size, self.width)

    def forwards(
        self, potential: PETSc.Vec, load: Load, initial: Initial | None = None, *, rtol: float = 0
    ) -> Iterator[tuple[int, np.ndarray]]:
        """L_c: each step with its wave, which the next step overwrites."""
        march = March(self, potential, rtol)
        march.start(load(0), initial)
        yield 0, march.u
        for step in range(1, self.steps + 1):
            yield step, march.advance(step, load(step))

    def backwards(
        self, potential: PETSc.Vec, load: Load, *, rtol: float = 0
    ) -> Iterator[tuple[int, np.ndarray]]:
        """The transpose of `forwards`."""
        march = March(self, potential, rtol)
        # f_0 acts through y_0 and y_1, as the loads κ (−κ)^(i−1) f_0 at the steps i ≥ 1 would.
        first = self.block()
        for step in range(self.steps, 0, -1):
            yield step, march.advance(step, load(step))
            np.subtract(march.u, first, out=first)
            if self.kappa != 1:
                first *= self.kappa
        yield 0, first

    def close(self) -> None:
        self.solver.close()


class March:
    """One wave on its way through time."""

    def __init__(self, stepper: Stepper, potential: PETSc.Vec, rtol: float = 0) -> None:
        """`rtol` is a looser tolerance for its solves. The wave is then off by some ten times that."""
        self._stepper, self._rtol, space = stepper, rtol, stepper.space
        rows = space.halo.size
        self.state = block(STATE_BLOCKS * rows, stepper.width).reshape(STATE_BLOCKS, rows, stepper.width)
        # The guess extrapolates u to the next step; the carry is what y_{i+1} takes from step i − 1.
        self.u, self._guess, self._y, self._carry = self.state
        # On a small mesh, taking these anew would cost as much as the products do.
        self._scheme = (
            space.pattern.c,
            pointer(stepper.now),
            pointer(stepper.before),
            stepper.kappa,
            stepper.q,
        )
        self._blocks = [pointer(array) for array in (*self.state, stepper.solver.rhs)]
        self._ending = (len(self.u), pointer(stepper.solver.solution), *self._blocks[:2])
        self._kernels = kernels(stepper.width)

        lowest, highest = stepper.potentials.extremes(potential)
        unit = stepper.q / space.medium.lightest
        if not -lowest * unit < _TOO_NEGATIVE:
            raise WaveOverflowError(
                f"the potential reaches {lowest:.3g}, which makes the wave overflow: it would grow "
                f"faster than steps of {stepper.dt:.3g} can follow"
            )
        self._expected = (1 + unit * lowest, 1 + unit * highest)
        self._lowest = lowest
        # Inversions start from c = 0, where there is nothing to form.
        self._matrices: StepMatrices | list[np.ndarray] = [stepper.base] * (stepper.steps + 1)
        if lowest or highest:
            self._matrices = StepMatrices(
                space, stepper.potentials, potential, steps=stepper.steps, scale=stepper.q, base=stepper.base
            )

    def start(self, load: np.ndarray, initial: Initial | None) -> None:
        """Set the state at step 0 from f_0 and the initial values."""
        stepper, space = self._stepper, self._stepper.space
        self.state[:] = 0
        self._y -= stepper.q * load
        if initial is not None:
            displacement, velocity = initial
            self.u[:], self._guess[:] = displacement, displacement + stepper.dt * velocity
            self._y += space.pattern.multiply(self._matrices[0], self.u)
            self._carry += space.pattern.multiply(space.mass, stepper.dt * velocity - self.u / stepper.theta)
        self._carry += stepper.kappa * self._y

    def advance(self, step: int, load: np.ndarray) -> np.ndarray:
        stepper, solver, values = self._stepper, self._stepper.solver, self._matrices[step]
        self._kernels.begin_step(*self._scheme, pointer(values), pointer(load), *self._blocks)
        solver.use(values, between=self._expected, rtol=self._rtol)
        try:
            solver.solve()
        except OverflowError:
            raise WaveOverflowError(
                f"the wave overflows at t = {stepper.times[step]:.3g}. A negative potential makes it grow "
                f"exponentially, and this one reaches {self._lowest:.3g}"
            ) from None
        except SolverError as error:
            raise SolverError(f"time step {step}: {error}") from None
        self._kernels.end_step(*self._ending)
        return self.u
