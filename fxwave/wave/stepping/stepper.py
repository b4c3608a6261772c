"""The matrices and the solver of the time scheme, for one discretisation and any change of its weights."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fxwave.algebra.kernels import block
from fxwave.algebra.shell import BlockMatrix
from fxwave.algebra.solver import BlockSolver
from fxwave.elements.transfer import Transferred
from fxwave.errors import WaveOverflowError
from fxwave.forms.linearised import MASS, STIFFNESS
from fxwave.wave.material.equation import Term
from fxwave.wave.material.known_weights import WeightHistory
from fxwave.wave.material.weight_map import Changes, Extremes, Weights
from fxwave.wave.stepping.discretisation import Discretisation
from fxwave.wave.stepping.matrices import Part, StepMatrices
from fxwave.wave.stepping.scheme import Combination, Scheme, total

# Each solve is for the second difference of u, so the error that this leaves does not grow as Δt shrinks.
_TOLERANCE = 1e-9
# The errors of a march and of its transpose match only while B hardly changes. Dot tests are to give 1e-8.
_TOLERANCE_IF_B_SWINGS = 3e-11
_NOTCH = 0.01  # of the spectrum's logarithm; it lengthens the polynomial by 1 %
_LARGEST_3D_FACTORISATION = 200_000  # unknowns; the fill grows as their power 4/3, to a few GB
_TOO_NEGATIVE = 0.9  # as −q c / ρ nears 1, B becomes singular


@dataclass(frozen=True)
class MarchMatrices:
    """B, P and Q of scheme.py. Q is None where it vanishes."""

    B: StepMatrices
    P: StepMatrices
    Q: StepMatrices | None
    between: tuple[float, float]  # the multiples of the stepper's own B between which each B should lie


class Stepper:
    def __init__(
        self, discretisation: Discretisation, scheme: Scheme, width: int, varying: Iterable[Term]
    ) -> None:
        """`varying` are the terms whose weights the unknowns change in time."""
        self.discretisation, self.scheme, self.width = discretisation, scheme, width
        equation, halo, self.steps = discretisation.equation, discretisation.halo, scheme.clock.steps
        self.times = equation.medium.end * scheme.clock.shares(np.arange(self.steps + 1))
        """The time in the experiment of each step."""
        knots = np.linspace(0, equation.medium.end, round(scheme.clock.span) + 1)
        self._lightest = min(least for term, least in discretisation.least.items() if term.order == MASS)
        drifting = [term for term in equation.terms if equation.medium.changes_in_time(*term.symbols)]
        self._drifts = {term: WeightHistory(discretisation.known, term, knots) for term in drifting}
        self._drift_extremes = {term: self._extremes_of_drift(term) for term in drifting}
        self._between({term: (least, 0) for term, least in discretisation.least.items() if least < 0})
        self._bases: dict[tuple, np.ndarray] = {}

        specimen = discretisation.specimen
        swings = any(term.is_positive or term.order != STIFFNESS for term in (*varying, *drifting))
        self.solver = BlockSolver(
            BlockMatrix(discretisation.pattern, halo, self._base(scheme.B), width),
            discretisation.points()[halo.indices[: halo.owned]] / specimen.spacing,
            prefix="fxwave_step_",
            tolerance=_TOLERANCE_IF_B_SWINGS if swings else _TOLERANCE,
            may_factor=specimen.dimension < 3 or halo.total * width < _LARGEST_3D_FACTORISATION,
        )

    @property
    def diagonal(self) -> np.ndarray:
        """That of the medium's B, as partial sums."""
        return self._base(self.scheme.B)[self.discretisation.pattern.diagonal]

    def block(self) -> np.ndarray:
        return block(self.discretisation.halo.size, self.width)

    def march_matrices(self, weights: Weights) -> MarchMatrices:
        scheme, changes = self.scheme, weights.changes
        between = self._between(self._drift_extremes, weights.extremes)
        B, P = (
            self.matrices(scheme.B, changes, self.discretisation.pattern.size),
            self.matrices(scheme.P, changes),
        )
        Q = self.matrices(scheme.Q, changes, P.size)
        return MarchMatrices(B, P, Q if Q.varying or Q[0].any() else None, between)

    def matrices(self, combination: Combination, changes: Changes, size: int = 0) -> StepMatrices:
        """The medium's matrices at each step, with these changes."""
        drifts = [
            Part(self.discretisation.coupling(term, is_known=True), drift, combination[term.order])
            for term, drift in self._drifts.items()
            if term.order in combination
        ]
        return StepMatrices(
            self._base(combination), drifts + self._parts(combination, changes), self.scheme.clock, size
        )

    def differences(self, combination: Combination, changes: Changes) -> StepMatrices | None:
        """What the changes alone add, if anything."""
        parts = self._parts(combination, changes)
        return StepMatrices(np.zeros(0), parts, self.scheme.clock) if parts else None

    def close(self) -> None:
        self.solver.close()

    def _parts(self, combination: Combination, changes: Changes) -> list[Part]:
        discretisation, parts = self.discretisation, []
        for term, change in changes.items():
            if term.order in combination:
                transfer = discretisation.transfers[term.on_boundary]
                at_nodes = Transferred(transfer, change) if transfer else change
                parts.append(Part(discretisation.coupling(term), at_nodes, combination[term.order]))
        return parts

    def _base(self, combination: Combination) -> np.ndarray:
        if (key := tuple(combination.items())) not in self._bases:
            base = np.zeros(self.discretisation.pattern.size)
            for order, values in self.discretisation.matrices.items():
                if factor := total(combination.get(order, ())):
                    base += factor * values
            self._bases[key] = base if STIFFNESS in combination else self.discretisation.pattern.trimmed(base)
        return self._bases[key]

    def _extremes_of_drift(self, term: Term) -> tuple[float, float]:
        known, equation = self.discretisation.known, self.discretisation.equation
        first, neutral, found = known(term), float(term.is_positive), []
        for t in equation.medium.probe_times(*term.symbols):
            values = known(term, t) / first if term.is_positive else known(term, t) - first
            found += [values.min(initial=neutral), values.max(initial=neutral)]
        found = np.ravel(equation.specimen.comm.allgather(found)).tolist()
        return min(found), max(found)

    def _between(self, *causes: Extremes) -> tuple[float, float]:
        """An estimate that takes the terms that may vanish to be like the mass. The solver widens it if need be."""
        factors: dict[Term, np.ndarray] = defaultdict(lambda: np.ones(2))
        shifts, lowest = np.zeros(2), ""
        for term, extremes in (item for cause in causes for item in cause.items()):
            if term.is_positive:
                factors[term] *= extremes
            else:
                shifts += np.multiply(extremes, total(self.scheme.B[term.order]) / self._lightest)
                lowest = (
                    f"the {' and '.join(term.symbols)} reaches {extremes[0]:.3g}"
                    if extremes[0] < 0
                    else lowest
                )
        every = np.append(1.0, list(factors.values()))
        low, high = every.min(), every.max()
        if not (-shifts[0] < _TOO_NEGATIVE * low and np.isfinite(high + shifts[1])):
            raise WaveOverflowError(
                f"{lowest or 'a coefficient is infinite'}, which makes the wave overflow: it would grow "
                f"faster than steps of {self.scheme.dt:.3g} can follow"
            )
        # Whole notches give nearby coefficients the same polynomial, so that even a loose march is smooth in them.
        notches = np.log([low + shifts[0], high + shifts[1]]) / _NOTCH
        return math.exp(_NOTCH * math.floor(notches[0] - 0.5)), math.exp(_NOTCH * math.ceil(notches[1] + 0.5))
