"""The paper's M_c, for all coefficients: the loads with which a change of the weights scatters a wave.

By scheme.py they are the force −δA_i u_i and the impulse δF_{i−1} δ_{i−1} − δE_i δ_i. The first step has the
initial momentum in place of F_0 δ_0.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from fxwave.forms.linearised import DAMPING, MASS, STIFFNESS
from fxwave.wave.material.equation import Term
from fxwave.wave.material.weight_map import Changes
from fxwave.wave.stepping.history import History
from fxwave.wave.stepping.march import AdjointWave, Forcing, Initial, Load
from fxwave.wave.stepping.matrices import Gradient, StepMatrices
from fxwave.wave.stepping.scheme import BEFORE, Stencil
from fxwave.wave.stepping.stepper import Stepper

_NEGATED: dict[int, Stencil] = {STIFFNESS: ((0, -1),), DAMPING: ((BEFORE, -1),), MASS: ((BEFORE, -1),)}


class Scattering:
    def __init__(self, stepper: Stepper, wave: History, initial: Initial | None) -> None:
        self._stepper, self.wave = stepper, wave
        self._first_increment = stepper.block() if initial is None else stepper.scheme.dt * initial[1]

    def __call__(self, changes: Changes) -> Forcing:
        """Its loads must be asked for in order, each once."""
        stepper, out = self._stepper, self._stepper.block()
        matrices = {
            order: stepper.differences({order: stencil}, changes) for order, stencil in _NEGATED.items()
        }
        stiffness, multiply = matrices.pop(STIFFNESS), stepper.discretisation.pattern.multiply

        def force(step: int) -> np.ndarray:
            return out if stiffness is None else multiply(stiffness[step], self.wave[step], out)

        inertial = {order: values for order, values in matrices.items() if values is not None}
        return Forcing(force, impulse=self._impulse(inertial) if inertial else None)

    def transpose(
        self, shapes: dict[Term, tuple[int, int]], waves: Iterable[tuple[int, AdjointWave]]
    ) -> Changes:
        """Each rank's partial sums, for adjoint waves that come from the last step down."""
        stepper, scheme = self._stepper, self._stepper.scheme
        transfers, gradients = stepper.discretisation.transfers, {}
        for term, (knots, nodes) in shapes.items():
            shape = (knots, transfer.size if (transfer := transfers[term.on_boundary]) else nodes)
            gradients[term] = Gradient(
                stepper.discretisation.sensitivity(term), shape, _NEGATED[term.order], scheme.clock
            )
        inertial = {term.order for term in shapes} - {STIFFNESS}
        factors = {order: (scheme.E[order] / scheme.q, scheme.F[order] / scheme.q) for order in inertial}
        for step, adjoint in waves:
            u = self.wave[step]
            pairs = {STIFFNESS: (u, adjoint.z)}
            if inertial:
                pairs[STIFFNESS] = (u := u.copy(), adjoint.z)  # the step before may overwrite it
                increment = u - self.wave[step - 1] if step else self._first_increment
                for order, (E, F) in factors.items():
                    is_idle = step == 0 and order == DAMPING
                    pairs[order] = (
                        increment,
                        E * adjoint.multiplier - (not is_idle) * F * adjoint.next_multiplier,
                    )
            for term, gradient in gradients.items():
                gradient.add(step, *pairs[term.order])
        return {
            term: transfer.transpose(gradient.sums)
            if (transfer := transfers[term.on_boundary])
            else gradient.sums
            for term, gradient in gradients.items()
        }

    def _impulse(self, matrices: dict[int, StepMatrices]) -> Load:
        stepper, multiply = self._stepper, self._stepper.discretisation.pattern.multiply
        E, F, previous = stepper.scheme.E, stepper.scheme.F, self.wave[0].copy()

        def impulses() -> Iterator[np.ndarray]:
            carried, product = stepper.block(), stepper.block()
            if MASS in matrices:
                carried -= multiply(matrices[MASS][0], self._first_increment)
            for step in range(1, stepper.steps + 1):
                increment = self.wave[step] - previous
                previous[:] = self.wave[step]
                impulse, carried = carried, stepper.block()
                for order, values in matrices.items():
                    multiply(values[step], increment, product)
                    impulse += E[order] * product
                    carried -= F[order] * product
                yield impulse

        in_order = impulses()
        return lambda _: next(in_order)
