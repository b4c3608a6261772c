"""The θ-scheme for (M u')' + D u' + A u = f. With θ = 1/2 it is Crank–Nicolson.

It marches the momentum p, so that a density that changes in time keeps it. With δ_i = u_i − u_{i−1},
r = A u − f, and M_i and D_i taken halfway between the steps i − 1 and i:

    M_i δ_i = Δt (θ p_i + (1 − θ) p_{i−1}),        p_i − p_{i−1} + D_i δ_i + Δt (θ r_i + (1 − θ) r_{i−1}) = 0.

Let q = (θ Δt)², κ = (1 − θ) / θ, E_i = M_i + θ Δt D_i and F_i = M_i − (1 − θ) Δt D_i. Without p, that is

    E_{i+1} δ_{i+1} − F_i δ_i + q (r_{i+1} + 2 κ r_i + κ² r_{i−1}) = 0.

The kernels march it as one symmetric solve a step, with y_i = B_i u_i − q f_i:

    y_{i+1} = P_i u_i + Q_{i−1} u_{i−1} − 2 κ y_i − κ² y_{i−1},        B_{i+1} u_{i+1} = y_{i+1} + q f_{i+1},
    B_i = E_i + q A_i,        P_i = E_{i+1} + F_i + 2 κ E_i,        Q_i = κ² E_i − F_{i+1}.

Its transpose runs backwards with the same matrices. For the load g it gives z, and multipliers λ:

    B_i z_i = q g_i + P_i λ_{i+1} + Q_i λ_{i+2},        λ_i = z_i − 2 κ λ_{i+1} − κ² λ_{i+2}.
"""

from dataclasses import dataclass

import numpy as np

from fxwave.forms.linearised import DAMPING, MASS, STIFFNESS

Stencil = tuple[tuple[float, float], ...]
"""A sum of one matrix at nearby times: pairs of an offset in steps and a factor."""
Combination = dict[int, Stencil]
"""A sum of mass, damping and stiffness."""

BEFORE, AFTER = -0.5, 0.5


@dataclass(frozen=True)
class Clock:
    """How the steps of a march lie in the experiment. Plain steps have `span = steps`; see dispersion.py for others."""

    steps: int
    span: float  # the steps that the experiment takes
    lead: int = 0  # those before it
    fade: int = 0  # the last ones, over which the traces fade out
    # A wave in the middle of the band has u_{i+1} = swing u_i − u_{i−1}, which guesses each step.
    swing: float = 2

    def shares(self, positions: np.ndarray) -> np.ndarray:
        """The share of the experiment that has passed at these numbers of steps."""
        return np.clip((positions - self.lead) / self.span, 0, 1)


@dataclass(frozen=True)
class Scheme:
    dt: float
    theta: float
    clock: Clock

    @property
    def q(self) -> float:
        return (self.theta * self.dt) ** 2

    @property
    def kappa(self) -> float:
        return (1 - self.theta) / self.theta

    @property
    def E(self) -> dict[int, float]:
        return {MASS: 1, DAMPING: self.theta * self.dt}

    @property
    def F(self) -> dict[int, float]:
        return {MASS: 1, DAMPING: -(1 - self.theta) * self.dt}

    @property
    def B(self) -> Combination:
        return {order: ((BEFORE, E),) for order, E in self.E.items()} | {STIFFNESS: ((0, self.q),)}

    @property
    def P(self) -> Combination:
        return {
            order: ((BEFORE, self.F[order] + 2 * self.kappa * E), (AFTER, E)) for order, E in self.E.items()
        }

    @property
    def Q(self) -> Combination:
        return {order: ((BEFORE, self.kappa**2 * E), (AFTER, -self.F[order])) for order, E in self.E.items()}


def total(stencil: Stencil) -> float:
    """The factor on a matrix that does not change."""
    return sum(factor for _, factor in stencil)
